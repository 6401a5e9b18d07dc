import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findTemporalBinary } from '../../../src/client/temporal-binary';
import { queryFolder, readFolder } from '../../support/longhaul';
import { runProgram } from '../../support/run-program';
import { sharedTemporal } from '../../support/temporal';
import { expectPublished, useRig } from '../../support/fault-rig';
import { pathsBelow, startRun } from '../../support/run';

const rig = useRig();

const start = (target: object, rest: object = {}, id?: string) =>
  startRun(rig.project, rig.accounts.job({ target, ...rest }), id);
const copy = async (target: object, rest?: object) => (await start(target, rest)).result();
const contents = () => pathsBelow(rig.output).map((path) => [path, readFileSync(path, 'hex')]);

test('the stock Temporal CLI starts a transfer from a job file', async () => {
  const { project, accounts } = rig;
  const args = [
    ...['workflow', 'execute', '--address', sharedTemporal().address, '--task-queue', project.taskQueue],
    ...['--type', 'transfer', '--input-file', project.writeJob(accounts.job()), '--output', 'json'],
  ];
  const printed = await runProgram(await findTemporalBinary(), args, { env: project.env });
  expect(JSON.parse(printed).result).toMatchObject({ status: 'completed', rowsWritten: 1000 });
  await accounts.expectCopiedTo(rig.output);
});

test('on a folder that exists, error refuses, ignore skips, append adds and overwrite replaces', async () => {
  await copy({});
  const before = contents();
  await rig.accounts.pay(1, 2);
  expect(await copy({})).toMatchObject({ rowsRead: 0, error: { code: 'TARGET_EXISTS' } });
  expect(await copy({ mode: 'ignore' })).toMatchObject({ status: 'skipped', rowsRead: 0 });
  const narrower = { source: { columns: ['id'] } };
  expect((await copy({ mode: 'append', onSchemaChange: 'fail' }, narrower)).error?.code).toBe(
    'TARGET_DIFFERS',
  );
  expect((await copy({ mode: 'append', format: 'arrow' })).error?.code).toBe('TARGET_DIFFERS');
  expect(contents()).toEqual(before);

  expect(await copy({ mode: 'append' })).toMatchObject({ status: 'completed', rowsWritten: 1000 });
  const sql = 'SELECT count(*) AS rows, list(amount ORDER BY amount) FILTER (id = 2) AS second FROM output';
  expect(await queryFolder(rig.output, sql)).toEqual([{ rows: '2000', second: '[2.25, 9.25]' }]);

  const run = await start({ mode: 'overwrite', format: 'arrow' });
  expect((await run.result()).status).toBe('completed');
  await expectPublished(rig, run);
});

test("overwrite refuses a folder that holds others' files, and append leaves them out of the manifest", async () => {
  mkdirSync(rig.output);
  writeFileSync(join(rig.output, 'notes.txt'), 'mine');
  expect((await copy({ mode: 'overwrite' })).error?.code).toBe('TARGET_HAS_OTHER_FILES');
  expect(readdirSync(rig.output)).toEqual(['notes.txt']);
  expect((await copy({ mode: 'append' })).warnings).toEqual([expect.stringContaining('notes.txt')]);
  expect(readFileSync(join(rig.output, 'notes.txt'), 'utf8')).toBe('mine');
  await rig.accounts.expectCopiedTo(rig.output);
});

describe.each(['parquet', 'arrow'])('%s', (format) => {
  test.each([1, 40])('files come near fileSize from %d ranges', async (count) => {
    const partition =
      count === 1 ? { by: 'none' } : { by: 'key', column: 'id', lower: 1, upper: 1000, count };
    const run = await start({ format, compression: 'none', fileSize: '64KB' }, { source: { partition } });
    await run.result();
    await expectPublished(rig, run);
    const { files } = JSON.parse(readFileSync(join(rig.output, '_manifest.json'), 'utf8'));
    for (const { path, bytes } of files) {
      expect(path).toMatch(new RegExp(`\\.${format}$`));
      expect(statSync(join(rig.output, path)).size).toBe(bytes);
      expect(bytes).toBeGreaterThan(32 * 1024);
      expect(bytes).toBeLessThan(96 * 1024);
    }
  });

  test('an empty source gives one readable file with the columns', async () => {
    await rig.database.query(`TRUNCATE ${rig.accounts.name}`);
    expect(await copy({ format })).toMatchObject({ status: 'completed', rowsWritten: 0 });
    expect(await readFolder(rig.output)).toMatchObject({
      files: [expect.any(String)],
      columns: ['id', 'amount', 'opened', 'owner', 'note'].map((name) => ({ name })),
      rows: [],
      manifest: { rows: 0, format },
    });
  });
});

test('a second run on a folder is refused while the first is open, and takes over once it is terminated', async () => {
  const { accounts } = rig;
  await accounts.setGate({ hold: 700 });
  const first = await start({});
  await accounts.waitForHeldRead();
  const refused = await start({}, {}, `${accounts.name}-2`);
  expect((await refused.result()).error).toMatchObject({
    code: 'TARGET_BUSY',
    message: expect.stringContaining(`"${accounts.name}"`),
  });

  await first.handle.terminate();
  await accounts.setGate();
  const second = await start({}, {}, `${accounts.name}-2`);
  expect((await second.result()).status).toBe('completed');
  await expectPublished(rig, second);
});
