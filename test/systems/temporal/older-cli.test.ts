// conda-forge's Temporal CLI is older than the one that wrote the fixture, and lacks --ui-disable-news-fetch.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { condaPrograms } from '../../support/conda';
import { createProject, type Project } from '../../support/longhaul';
import { ALL_ORDERS, createShop, type Shop, summarize } from '../../support/shop';
import { tempFolder } from '../../support/temp-folder';
import { OLDER_TEMPORAL_CLI } from '../../support/server-versions';
import { waitFor } from '../../support/wait-for';

const STATE = join(__dirname, '../../fixtures/embedded/v1/temporal.db.gz');

let shop: Shop;
let project: Project;

beforeEach(async () => {
  shop = await createShop();
  project = await createProject({
    temporal: 'none',
    taskQueue: 'longhaul',
    connections: { shop: shop.url },
    env: { LONGHAUL_CACHE: tempFolder('cache') },
  });
});
afterEach(async () => {
  await project.close();
  await shop.drop();
});

test('a first run fetches the program from conda-forge, and says so', async () => {
  const copy = ['run', '--from', shop.url, '--table', 'orders', '--to', project.output('orders')];
  expect(await project.cli(copy)).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Fetching the Temporal CLI .* from conda-forge/),
  });
  expect(await summarize(project.output('orders'))).toEqual(ALL_ORDERS);
});

test("an older CLI on PATH finishes the run, and fires the schedule, in a newer server's state", async () => {
  project.env.PATH = [await condaPrograms(OLDER_TEMPORAL_CLI), process.env.PATH].join(delimiter);
  mkdirSync(project.path('.longhaul'));
  writeFileSync(project.path('.longhaul/temporal.db'), gunzipSync(readFileSync(STATE)));
  const hasCompleted = async (id: string) =>
    (await project.cli(['status', id, '--json'])).json?.status === 'completed';

  const dev = project.spawnCli(['dev']);
  await dev.waitForOutput(/ready/);
  expect(readFileSync(project.path('.longhaul/temporal.log'), 'utf8')).toContain('Server 1.31');
  expect(readdirSync(project.env.LONGHAUL_CACHE as string)).toEqual([]);
  await waitFor(() => hasCompleted('waiting'), 'the open run to complete');
  expect(await summarize(project.output('orders'))).toEqual(ALL_ORDERS);

  await shop.query('DELETE FROM orders WHERE id > 3');
  expect(await project.cli(['schedule', 'trigger', 'nightly'])).toMatchObject({ status: 0 });
  await waitFor(() => hasCompleted('nightly'), "the schedule's run to complete");
  expect(await summarize(project.output('orders'))).toEqual({ rows: '3', ids: '3', total: '6' });
});
