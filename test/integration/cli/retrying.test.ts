import { randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { freePort } from '../../support/free-port';
import { createProject, type Project } from '../../support/longhaul';
import { createShop, type Shop } from '../../support/shop';

let shop: Shop;
let project: Project;

beforeAll(async () => {
  shop = await createShop();
  project = await createProject({ connections: { shop: shop.url } });
});
afterAll(async () => {
  await project.close();
  await shop.drop();
});

test('`run`, `status` and `failures` show a refused connection, its address and when the run gives up', async () => {
  const id = randomUUID();
  const address = `127.0.0.1:${await freePort()}`;
  const route = ['--from', `postgres://app:hunter2@${address}/shop`, '--table', 'orders', '--to', 'refused'];
  const run = project.spawnCli(['run', ...route, '--id', id]);
  await run.waitForOutput(/gives up/);
  const [status, failures] = await Promise.all([project.cli(['status', id]), project.cli(['failures'])]);
  await run.stop();

  for (const text of [run.stderr, status.stdout, failures.stdout]) {
    expect(text).toContain(
      `Waiting for the source given by --from (check the source): connect ECONNREFUSED ${address}.`,
    );
    // Half a minute of retries, and then the breaker's 15 minutes.
    expect(text).toMatch(/failed attempts? \(ECONNREFUSED\)\. If this lasts, the run gives up in 1[45]m/);
    expect(text).not.toMatch(/hunter2|from-[\da-f]{12}/);
  }
});

test('a job that is wrong for one table of two exits with 1, and says which was published', async () => {
  await shop.query(`CREATE SCHEMA pair; CREATE TABLE pair.good AS SELECT 1 AS id;
    CREATE TABLE pair.blocked AS SELECT 1 AS id`);
  mkdirSync(project.output('pair'));
  writeFileSync(project.output('pair/blocked'), 'A file is where its folder would go.');
  const job = {
    source: { connection: 'shop', tables: ['pair.*'] },
    target: { connection: 'files', path: 'pair' },
  };
  expect(await project.cli(['run', project.writeJob(job), '--json'])).toMatchObject({
    status: 1,
    json: { error: { kind: 'job', message: expect.stringMatching(/^1 of 2 .* Published: pair\.good\.$/) } },
  });
});
