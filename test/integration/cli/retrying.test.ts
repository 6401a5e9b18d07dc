import { randomUUID } from 'node:crypto';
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
