import { existsSync, mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { isRunning } from '../../../src/settings/process-identity';
import { killServer } from '../../../src/client/embedded/server-process';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import { freePort } from '../../support/free-port';
import { createProject, type Project } from '../../support/longhaul';
import { connectTemporal } from '../../support/temporal';
import { waitFor } from '../../support/wait-for';
import { ALL_ORDERS, createShop, gatedJob, type Shop, summarize } from '../../support/shop';

let shop: Shop;
let project: Project;

function server() {
  const path = project.path('.longhaul/server.json');
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
}
const run = (name: string, heartbeat?: string) =>
  project.spawnCli(['run', project.writeJob(gatedJob(name, heartbeat), `${name}.json`), '--json']);
const COMPLETED = { status: 0, json: { status: 'completed', rowsWritten: 1000 } };

beforeEach(async () => {
  shop = await createShop();
  project = await createProject({ temporal: 'none', connections: { shop: shop.url } });
});
afterEach(async () => {
  await project.close();
  if (server()) killServer(server());
  await shop.drop();
});

test('commands that start at once share one server, which stops after the last and keeps their runs', async () => {
  expect((await project.cli(['status', '--json'])).json).toEqual({ runs: [] });
  expect(existsSync(project.path('.longhaul'))).toBe(false);

  const runs = [run('a'), run('b')];
  await waitFor(async () => (await shop.heldReads()) === 2, 'both runs to reach the gate');
  const shared = server();
  await shop.setGate('open');
  expect(await Promise.all(runs.map(({ result }) => result))).toMatchObject([COMPLETED, COMPLETED]);
  expect(isRunning(shared)).toBe(false);

  const listed = (await project.cli(['status', '--json'])).json.runs;
  expect(listed.map(({ id, status }: any) => `${id} ${status}`).sort()).toEqual([
    'a completed',
    'b completed',
  ]);
});

test('a server that is killed comes back at its address, and one whose command is killed is taken over', async () => {
  const first = run('a', KILLED_WORKER_HEARTBEAT);
  await shop.waitForHeldRead();
  const killed = server();
  killServer(killed);
  const restarted = await waitFor(() => server().pid !== killed.pid && server(), 'a new server');
  expect(restarted).toMatchObject({ port: killed.port, uiPort: killed.uiPort });

  await first.kill('SIGKILL');
  expect(isRunning(restarted)).toBe(true);
  await shop.setGate('open');
  expect(await run('a', KILLED_WORKER_HEARTBEAT).result).toMatchObject({
    ...COMPLETED,
    stderr: expect.stringContaining('Resuming'),
  });
  expect(await summarize(project.output('a'))).toEqual(ALL_ORDERS);
  expect(isRunning(restarted)).toBe(false);
});

test('dev serves the stock client and the Web UI, whatever a crash has left in the folder', async () => {
  mkdirSync(project.path('.longhaul/server.json.lock'), { recursive: true });
  utimesSync(project.path('.longhaul/server.json.lock'), 0, 0);
  // The recorded process id now belongs to another program.
  writeFileSync(
    project.path('.longhaul/server.json'),
    JSON.stringify({ pid: process.pid, birth: 'before the reboot' }),
  );
  writeFileSync(project.path('.longhaul/temporal.db'), 'half made');
  writeFileSync(project.path('.longhaul/temporal.db.unfinished'), '');
  await shop.setGate('open');

  const [port, uiPort] = [await freePort(), await freePort()];
  const dev = project.spawnCli(['dev', '--port', `${port}`, '--ui-port', `${uiPort}`]);
  await dev.waitForOutput(new RegExp(`127.0.0.1:${port}[^]*http://127.0.0.1:${uiPort}[^]*ready`));
  const client = await connectTemporal(`127.0.0.1:${port}`);
  const options = { workflowId: 'stock', taskQueue: project.taskQueue, args: [gatedJob('stock')] };
  expect(await client.workflow.execute('transfer', options)).toMatchObject({ rowsWritten: 1000 });
  await client.connection.close();
  expect((await project.cli(['status', 'stock'])).stderr).toContain(`Web UI: http://127.0.0.1:${uiPort}/`);
  const settings: any = await (await fetch(`http://127.0.0.1:${uiPort}/api/v1/settings`)).json();
  // A Web UI that is too old to fetch news has no such setting.
  expect(settings).toHaveProperty('Version');
  expect(settings).not.toHaveProperty('DisableNewsFetch', false);

  const started = server();
  expect((await dev.stop()).status).toBe(0);
  expect(isRunning(started)).toBe(false);
});
