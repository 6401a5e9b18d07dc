import type { CliProcess } from '../support/cli-process';
import { createProject } from '../support/longhaul';
import type { MysqlServer } from '../support/mysql';
import { startPostgres } from '../support/postgres';
import { smallDisk } from '../support/small-disk';
import { startTcpProxy } from '../support/tcp-proxy';
import { startTemporal } from '../support/temporal';
import { waitFor } from '../support/wait-for';
import type { Database } from './bank';

export type Lane = Awaited<ReturnType<typeof openLane>>;
export type Side = 'source' | 'target';

async function behindProxy(database: Database & { name: string }) {
  return { ...database, proxy: await startTcpProxy(database.url) };
}

/** All that one run at a time needs. No fault reaches beyond it, and only MariaDB and MySQL, which none stops, are shared. */
export async function openLane(shared: Record<'mariadb' | 'mysql', Promise<MysqlServer>>) {
  const [postgres, temporal] = await Promise.all([
    startPostgres({ settings: { shared_buffers: '16MB' } }),
    startTemporal({ persistent: true, lean: true, oneCore: true }),
  ]);
  const sidesOn = async (server: { createDatabase(): Promise<Database & { name: string }> }) => ({
    source: await behindProxy(await server.createDatabase()),
    target: await behindProxy(await server.createDatabase()),
  });
  const databases = {
    postgres: await sidesOn(postgres),
    mariadb: await sidesOn(await shared.mariadb),
    mysql: await sidesOn(await shared.mysql),
  };
  const proxies = Object.entries(databases).flatMap(([engine, sides]) =>
    Object.entries(sides).map(([side, { proxy }]) => ({ name: `${engine}-${side}`, proxy })),
  );
  const project = await createProject({
    temporal: temporal.address,
    connections: Object.fromEntries(proxies.map(({ name, proxy }) => [name, proxy.url])),
  });
  const disks = {
    store: smallDisk(project.store, () => worker.pid),
    target: smallDisk(project.path('out'), () => worker.pid),
  };
  const client = await project.client();
  async function startWorker(): Promise<CliProcess> {
    // Another fault may have taken Temporal down, and a worker that starts without it soon gives up.
    const answers = () =>
      client.workflowService.describeNamespace({ namespace: 'default' }).catch(() => false);
    await waitFor(answers, 'Temporal to answer');
    const started = project.spawnCli(['worker']);
    await started.waitForOutput(/The worker is ready/);
    return started;
  }
  let worker = await startWorker();

  return {
    postgres,
    temporal,
    databases,
    project,
    disks,
    client,
    worker: () => worker,
    async replaceWorker(signal: NodeJS.Signals) {
      const old = worker;
      await old.kill(signal);
      await old.dispose();
      worker = await startWorker();
    },
    async close() {
      await project.close();
      Object.values(disks).forEach((disk) => disk.remove());
      await Promise.all([...proxies.map(({ proxy }) => proxy.close()), temporal.crash(), postgres.crash()]);
    },
  };
}
