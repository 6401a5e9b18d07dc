// Whole runs with an object store as the run's store, its target and its source.
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { readFolder } from '../../support/read-folder';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';
import { type Accounts, createAccounts, digestOf } from '../../support/accounts';
import { startRun } from '../../support/run';
import { download, type Service, SERVICES } from './services';

describe.each(SERVICES)('on %s', (_, start) => {
  let service: Service;
  let proxy: TcpProxy;
  let database: PostgresDatabase;
  let project: Project;
  let bucket: string;
  let accounts: Accounts;

  beforeAll(async () => {
    [service, database] = await Promise.all([start(), createPostgresDatabase()]);
    [bucket, proxy] = await Promise.all([service.bucket(), startTcpProxy(service.endpoint)]);
    project = await createProject({
      connections: { bank: database.url, files: `${bucket}/lake`, local: 'out' },
      env: { ...service.env, LONGHAUL_STORE: `${bucket}/store?endpoint=${proxy.url}` },
    });
    await project.startWorker();
  });
  beforeEach(async () => void (accounts = await createAccounts(database)));
  afterEach(() => accounts.setGate().then(proxy.restore));
  afterAll(async () => {
    await project.close();
    await Promise.all([proxy.close(), service.stop(), database.drop()]);
  });

  const keysOf = async (folder: string) =>
    (await service.keys(bucket)).filter((key) => key.startsWith(`${folder}/`));
  const output = () => download(service, bucket, `lake/${accounts.name}`);
  const run = async (job: object = {}) => (await startRun(project, accounts.job(job))).result();

  test('an incremental job keeps its cursor in the bucket, and adds each new row once', async () => {
    const job = { source: { incremental: { cursor: 'opened' } }, target: { mode: 'append' } };
    expect(await run(job)).toMatchObject({ rowsWritten: 1000 });
    await database.query(`INSERT INTO ${accounts.name}
      SELECT 1001, amount, opened, owner, note FROM ${accounts.name} WHERE id = 1000
      UNION ALL SELECT 1002, 0, NULL, '', ''`);
    expect(await run(job)).toMatchObject({ rowsWritten: 2 });
    expect(await run(job)).toMatchObject({ status: 'completed', rowsWritten: 0 });
    await accounts.expectCopiedTo(await output());
  });

  test('each mode does what it says, the manifest lists all that is there, and the files are a source', async () => {
    const before = service.requests().length;
    expect(await run({ target: { fileSize: '100KB' } })).toMatchObject({
      status: 'completed',
      rowsWritten: 1000,
    });
    const staged = service
      .requests()
      .slice(before)
      .filter((line) => /\/data\/\d/.test(line));
    expect(staged.map((line) => line.slice(0, 3)).join(' ')).toBe('PUT PUT PUT PUT GET GET GET GET');

    expect((await run()).error).toMatchObject({ code: 'TARGET_EXISTS' });
    expect((await run({ target: { mode: 'ignore' } })).status).toBe('skipped');
    await run({ target: { mode: 'append' } });
    const appended = await readFolder(await output(), { reader: 'pyarrow' });
    expect([appended.rows.length, appended.manifest.rows]).toEqual([2000, 2000]);

    await accounts.pay(1, 2);
    await run({ target: { mode: 'overwrite', format: 'arrow' } });
    const { files, manifest } = await readFolder(await output());
    expect(files).toEqual(manifest.files.map(({ path }: any) => path));
    expect(await keysOf(`lake/${accounts.name}`)).toHaveLength(files.length + 1);

    const back = {
      source: { connection: 'files', path: accounts.name },
      target: { connection: 'local', path: 'back' },
    };
    expect(
      (await (await startRun(project, { name: 'back', ...back } as any, `${accounts.name}-back`)).result())
        .status,
    ).toBe('completed');
    await accounts.expectCopiedTo(project.output('back'));
    // The refused run keeps the log of its attempt.
    expect(await keysOf('store/staging')).toEqual([expect.stringContaining('/attempts/prepare/')]);
  });

  test('a second run on the folder is refused, and a cancel leaves neither a file nor an upload', async () => {
    // More than a part of text that does not compress, and then a wait.
    const columns = `id, (SELECT string_agg(md5(id || '/' || n), '') FROM generate_series(1, 600) n) AS wide`;
    const query = `SELECT ${columns} FROM ${accounts.name} WHERE ${accounts.name}_gate(id)`;
    await accounts.setGate({ hold: 1000 });
    const first = await startRun(project, {
      ...accounts.job({ target: { compression: 'none' }, concurrency: 32 }),
      source: { connection: 'bank', query, partition: { by: 'none' } },
    } as any);
    await waitFor(async () => (await service.unfinished(bucket)).length, 'an upload to begin');

    const second = await startRun(project, accounts.job(), `${accounts.name}-second`);
    expect((await second.result()).error).toMatchObject({ code: 'TARGET_BUSY' });
    await first.handle.cancel();
    expect((await first.result()).status).toBe('cancelled');
    const left = [
      keysOf(`lake/${accounts.name}`),
      keysOf(`store/staging/${first.token}`),
      service.unfinished(bucket),
    ];
    expect((await Promise.all(left)).flat()).toEqual([]);
  });

  test('a run outlasts a time in which its store cannot be reached', async () => {
    await accounts.setGate({ hold: 900 });
    const started = await startRun(project, accounts.job());
    await started.reaches(({ ranges }) => ranges.done === 3);
    await accounts.waitForHeldRead();
    proxy.refuse();
    proxy.cut();
    await accounts.setGate();
    // More than the store's own tries, so that the attempt has failed.
    await waitFor(() => proxy.connections.refused > 3, 'the store to be missed');
    proxy.restore();
    expect(await started.result()).toMatchObject({ status: 'completed', ranges: { retried: 1, reread: 0 } });
    await accounts.expectCopiedTo(await output());
  });

  test('a failed run shows in failures, is finished by retry, and is removed by purge', async () => {
    await accounts.setGate({ reject: 900 });
    const failed = await startRun(project, accounts.job());
    expect((await failed.result()).ranges.failed).toBe(1);
    expect(await keysOf(`store/staging/${failed.token}/0/data`)).toHaveLength(3);
    const cli = async (...args: string[]) => {
      const result = await project.cli([...args, accounts.name, '--json']);
      expect(result.stdout + result.stderr).not.toMatch(new RegExp(`Warning|${service.secret}`));
      return result.json;
    };
    expect((await cli('failures')).failures).toMatchObject([{ stage: 'extract', range: '3' }]);

    await accounts.setGate();
    expect(await cli('retry', '--remote')).toMatchObject({ status: 'completed', ranges: { reread: 0 } });
    expect(await digestOf(await output())).toEqual(await accounts.digest());
    expect(await cli('purge')).toMatchObject({ purged: [{ id: accounts.name }], kept: [] });
    expect((await keysOf('store')).filter((key) => key.includes(failed.token))).toEqual([]);
  });
});
