// One file, so that the JVMs of two tests never compete.
import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { parse } from 'yaml';
import { type Column, type ColumnType, type Schema, typeName } from '../../../src/columnar/schema';
import type { Engine, StagedTable } from '../../../src/compute/engine';
import { openStore } from '../../../src/store/open-store';
import { randomRows, type Row, SCALAR_TYPES, type Value } from '../../support/batches';
import { CARRIED_SCHEMA, HARMLESS_SQL, ORDERING_SQL } from '../../support/carried-text';
import { modesBelow } from '../../support/file-modes';
import { freePort } from '../../support/free-port';
import { createProject, type Project, readFolder } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';
import { runPython } from '../../support/python';
import { runProgram } from '../../support/run-program';
import {
  type SparkCluster,
  type SparkConnect,
  sparkVariables,
  startSparkCluster,
  startSparkConnect,
} from '../../support/spark';
import { tempFolder } from '../../support/temp-folder';
import { waitFor } from '../../support/wait-for';
import { compute, engineAt, faultOf, NEVER, type RunOptions, stage } from './staging';

jest.setTimeout(400_000);

const EXAMPLE = join(__dirname, '../../../examples/revenue');
const LONG = { kind: 'int', bits: 64, signed: true } as const;
const TEXT = { kind: 'text' } as const;
// The aggregate is a number: for text, Spark takes range() a row at a time, and never looks whether its task was killed.
const ENDLESS = 'SELECT max(xxhash64(id)) AS x FROM range(0, 1000000000000000, 1, 1)';
/** Where attempts are counted, a busy machine must not add one. */
const PATIENT = { heartbeat: '1m' };

const column = (name: string, type: ColumnType): Column => ({ name, type, nullable: true });
const show = (schema: Schema) => schema.map(({ name, type }) => `${name} ${typeName(type)}`);
const byId = (rows: Row[]) => rows.toSorted(([a], [b]) => Number((a as bigint) - (b as bigint)));

let project: Project | undefined;
afterEach(() => project?.close());

describe('through Spark Connect', () => {
  // Hadoop takes several of these characters for a pattern.
  const store = openStore(join(tempFolder('store'), ".a [b] {c,d}* 100% é's"));
  let server: SparkConnect;
  let engine: Engine;
  let people: StagedTable;
  const run = (sql: string, inputs = [people], options?: RunOptions) =>
    compute(engine, store, sql, inputs, options);

  beforeAll(async () => {
    // A server whose own defaults would change values.
    server = await startSparkConnect({
      'spark.sql.ansi.enabled': 'false',
      'spark.sql.session.timeZone': 'Asia/Tokyo',
      'spark.sql.parquet.datetimeRebaseModeInRead': 'LEGACY',
      'spark.sql.parquet.datetimeRebaseModeInWrite': 'LEGACY',
    });
    engine = engineAt(server.url, store);
    const schema = [column('id', LONG), column('name', TEXT)];
    people = await stage(store, 'source', schema, [[1n, 'private-ada']], [[2n, 'private-bob']]);
  });
  afterAll(() => server.stop());

  describe('a number that is carried as text', () => {
    const check = (sql: string) => engine.check(sql, [{ name: 'source', schema: CARRIED_SCHEMA }], NEVER);
    const staged = (...values: string[]) =>
      stage(
        store,
        'source',
        CARRIED_SCHEMA,
        values.map((v, id) => [BigInt(id), v, 'a']),
      );

    test.each([
      ...ORDERING_SQL,
      'SELECT array_max(collect_list(v)) AS x FROM source',
      'SELECT max(w) AS x FROM source LATERAL VIEW explode(array(v)) t AS w',
    ])('is not ordered by: %s', async (sql) => {
      expect((await faultOf(check(sql))).code).toBe('NUMBER_AS_TEXT');
    });

    test.each(HARMLESS_SQL)('may be passed on or cast by: %s', async (sql) => {
      await expect(check(sql)).resolves.not.toHaveLength(0);
    });

    test('is still known for one in the result', async () => {
      expect(
        (
          await faultOf(
            engine.check(
              'SELECT max(v) FROM source',
              [{ name: 'source', schema: await check('SELECT name, v FROM source') }],
              NEVER,
            ),
          )
        ).code,
      ).toBe('NUMBER_AS_TEXT');
    });

    test('gets a warning where the plan cannot be read, and none where it can', async () => {
      const warnings: string[] = [];
      const [inputs, warn] = [[await staged('9.5')], (warning: string) => warnings.push(warning)];
      await run('SELECT upper(name) AS x, v FROM source WHERE id IN (0, 1) ORDER BY id', inputs, { warn });
      expect(warnings).toEqual([]);
      await run('SELECT max(`a (b`) AS x FROM (SELECT v AS `a (b` FROM source) t', inputs, { warn });
      expect(warnings).toEqual([expect.stringContaining('does not show whether')]);
    });

    test('is compared for equality, unless a number has two spellings', async () => {
      const [plain, padded] = [await staged('9.5', '100'), await staged('9.5', '9.50')];
      const distinct = 'SELECT count(*) AS n FROM (SELECT DISTINCT v FROM source) t';
      expect((await run(distinct, [plain])).rows).toEqual([[2n]]);
      expect((await faultOf(run(distinct, [padded]))).code).toBe('NUMBER_AS_TEXT');
      const listed = "SELECT id FROM source WHERE v IN ('1', '100.0')";
      expect((await faultOf(run(listed, [plain]))).code).toBe('NUMBER_AS_TEXT');
    });
  });

  test('every type that Spark takes comes back exact, in every encoding that we write', async () => {
    const nested: ColumnType[] = [
      { kind: 'list', item: { kind: 'list', item: TEXT } },
      {
        kind: 'struct',
        fields: [column('a b', { kind: 'date' }), column('c`', { kind: 'list', item: LONG })],
      },
    ];
    const columns = [...SCALAR_TYPES, ...nested].map((type, at) => column(`c${at}`, type));
    expect(columns.filter(engine.needsText).map(({ type }) => typeName(type))).toEqual([
      'uuid',
      'time',
      'timestamptz[nano]',
      'timestamp[nano]',
      'duration',
      'interval',
    ]);
    const held = columns.filter((each) => !engine.needsText(each));
    const schema = [column('id', LONG), ...held];
    // Steady values make the writer choose deltas.
    const steady = (row: number) => (value: Value, at: number) => {
      const { type } = held[at]!;
      const isWide = type.kind === 'int' ? type.bits > 8 : type.kind !== 'decimal' || type.precision > 3;
      return typeof value === 'bigint' && isWide ? BigInt(row * 7) : value;
    };
    const parts = [1, 2, 3].map((seed) =>
      randomRows(held, 300, seed).map((row, at) => [
        BigInt(seed * 1000 + at),
        ...(seed === 3 ? row.map(steady(at)) : row),
      ]),
    );
    const table = await stage(store, 'source', schema, ...parts);
    const encodings = await runPython(
      `import json, sys, pyarrow.parquet as pq
groups = [pq.read_metadata(open(path, 'rb')).row_group(0) for path in sys.argv[1:]]
print(json.dumps(sorted({e for g in groups for c in range(g.num_columns) for e in g.column(c).encodings})))`,
      ...table.files.map((key) => join(store.location, key)),
    );
    expect(encodings).toEqual(
      expect.arrayContaining(['DELTA_BINARY_PACKED', 'DELTA_LENGTH_BYTE_ARRAY', 'PLAIN', 'RLE_DICTIONARY']),
    );

    const promised = await engine.check('SELECT * FROM source', [table], NEVER);
    const result = await run('SELECT * FROM source', [table]);
    expect(show(result.schema)).toEqual(show(promised));
    const changed = schema.flatMap(({ type }, at) => {
      const [given, got] = [typeName(type), typeName(promised[at]!.type)];
      return given === got ? [] : [`${given} > ${got}`];
    });
    expect(changed).toEqual([
      ...['uint8 > int16', 'uint16 > int32', 'uint32 > int64', 'uint64 > decimal(20,0)', 'json > text'],
      ...['timestamptz[second] > timestamptz', 'timestamp[second] > timestamp'],
      ...['timestamptz[milli] > timestamptz', 'timestamp[milli] > timestamp'],
    ]);
    const inMicroseconds = (value: Value, at: number) => {
      const { type } = schema[at]!;
      if (type.kind !== 'timestamp' || value === null) return value;
      return (value as bigint) * { second: 1_000_000n, milli: 1000n, micro: 1n, nano: 0n }[type.unit];
    };
    expect(byId(result.rows)).toEqual(parts.flat().map((row) => row.map(inMicroseconds)));
  });

  test('computes in UTC and the proleptic calendar, keeps decimal digits, and finds NaN', async () => {
    const schema = [column('x', { kind: 'float', bits: 64 }), column('day', { kind: 'date' })];
    const table = await stage(store, 'source', schema, [
      [1, 0n],
      [NaN, -141_432n],
    ]);
    const sql = `SELECT CAST(day AS STRING) AS day, TIMESTAMP '1970-01-01 00:00:00.000001' AS at, map('k', 1) AS pairs,
      CAST(0.0000000001 AS DECIMAL(38,10)) * CAST(0.5 AS DECIMAL(38,10)) AS tiny FROM source WHERE x > 5`;
    const { schema: written, rows } = await run(sql, [table]);
    expect(show(written)).toEqual([
      'day text',
      'at timestamptz',
      'pairs list<struct<key: text, value: int32>>',
      'tiny decimal(38,20)',
    ]);
    expect(show(await engine.check(sql, [table], NEVER))).toEqual(show(written));
    expect(rows).toEqual([['1582-10-10', 1n, [['k', 1n]], 5_000_000_000n]]);
  });

  test('names and SQL stay text', async () => {
    const name = 'a`.b ${env:HOME}, "c";';
    const table = await stage(store, 'my-table', [column(name, LONG)], [[7n]]);
    const sql = `WITH t AS (SELECT "${name.replaceAll('"', '""')}" FROM \`my-table\`)
      SELECT /*+ COALESCE(1) */ *, '\${env:HOME}; --' AS said FROM t; -- done`;
    const { schema, rows } = await run(sql, [table]);
    expect(schema.map((each) => each.name)).toEqual([name, 'said']);
    expect(rows).toEqual([[7n, '${env:HOME}; --']]);
  });

  test.each([
    ['SELECT nme FROM source', 'UNRESOLVED_COLUMN.WITH_SUGGESTION', /`nme`.*`name`/],
    ['SELECT * FROM absent', 'TABLE_OR_VIEW_NOT_FOUND', /`absent`/],
    ['SELECT 1; SELECT 2', 'PARSE_SYNTAX_ERROR', /';'/],
    ['CREATE TABLE t (a INT) USING parquet', 'PARSE_SYNTAX_ERROR', /Syntax error/],
    ['WITH t AS (SELECT 1) INSERT INTO source SELECT * FROM t', 'PARSE_SYNTAX_ERROR', /Syntax error/],
    ['SELECT id, name AS ID FROM source', 'UNSUPPORTED_RESULT', /"ID" twice/],
    ["SELECT array(INTERVAL '1' DAY) AS spans", 'UNSUPPORTED_RESULT', /"spans"/],
    ['SELECT NULL AS nothing', 'UNSUPPORTED_RESULT', /"nothing"/],
  ])('the check refuses %s', async (sql, code, reason) => {
    expect(await faultOf(engine.check(sql, [people], NEVER))).toMatchObject({
      kind: 'schema',
      code,
      reason: expect.stringMatching(reason),
    });
  });

  test.each([
    ['CAST(name AS INT)', 'CAST_INVALID_INPUT'],
    ['raise_error(name)::STRING', 'USER_RAISED_EXCEPTION'],
  ])('a failure of %s quotes the value in its detail alone', async (expression, code) => {
    const { detail, ...fault } = await faultOf(run(`SELECT ${expression} AS x FROM source`));
    expect(fault).toMatchObject({ kind: 'data', code });
    expect(JSON.stringify(fault)).not.toContain('private-');
    expect(detail).toContain('private-');
  });

  test('reads exactly the given files, and fails if it sees others', async () => {
    const first = { ...people, files: people.files.slice(0, 1) };
    expect((await run('SELECT id FROM source', [{ ...first, rows: 1 }])).rows).toEqual([[1n]]);
    const unseen = { kind: 'job', reason: expect.stringContaining('does not see the same store') };
    expect(await faultOf(run('SELECT id FROM source', [first]))).toMatchObject(unseen);
    expect(
      await faultOf(run('SELECT id FROM source', [{ ...people, files: ['in/absent.parquet'] }])),
    ).toMatchObject(unseen);
  });

  test("fails if part of Spark's output does not reach the store", async () => {
    const partial = openStore(store.location);
    partial.list = async (folder) =>
      (await store.list(folder)).filter(({ key }) => !key.includes('part-00001'));
    const failure = compute(engineAt(server.url, partial), store, 'SELECT id FROM range(0, 10, 1, 2)', []);
    expect((await faultOf(failure)).reason).toContain('it wrote 10 rows, and 5 are there');
  });

  test('an empty source or result has a file with the schema', async () => {
    const empty = await stage(store, 'source', people.schema, []);
    const result = await run('SELECT name, count(*) AS n FROM source GROUP BY name', [empty]);
    expect([show(result.schema), result.rows, result.keys.length]).toEqual([['name text', 'n int64'], [], 1]);
    const none = await run('SELECT id FROM source WHERE false');
    expect([show(none.schema), none.rows]).toEqual([['id int64'], []]);
  });

  test('output is coalesced or repartitioned to the file size, or to a pinned count', async () => {
    const hashes = (partitions: number) =>
      `SELECT id, sha2(CAST(id AS STRING), 256) AS h FROM range(0, 10000, 1, ${partitions})`;
    const fileSize = 128 * 1024;
    const joined = await run(hashes(6), []);
    const split = await run(hashes(1), [], { fileSize });
    const pinned = await compute(engineAt(server.url, store, { writePartitions: 3 }), store, hashes(2), []);
    expect([joined.sizes.length, pinned.sizes.length]).toEqual([1, 3]);
    expect(Math.min(...split.sizes)).toBeGreaterThan(fileSize / 2);
    expect(Math.max(...split.sizes)).toBeLessThan(fileSize * 1.2);
    const ids = Array.from({ length: 10_000 }, (_, id) => BigInt(id));
    for (const { rows } of [joined, split, pinned]) expect(byId(rows).map(([id]) => id)).toEqual(ids);
  });

  test('cancelling interrupts the query on the server', async () => {
    const { activeTasks } = server;
    await waitFor(async () => (await activeTasks()) === 0, 'an idle server');
    const stop = new AbortController();
    const failure = faultOf(run(ENDLESS, [], { signal: stop.signal }));
    await waitFor(activeTasks, 'the query to start', { interval: 300 });
    stop.abort();
    await failure;
    await waitFor(async () => (await server.jobs())[0]?.status === 'FAILED', 'the job to end', {
      interval: 300,
    });
    await waitFor(async () => (await activeTasks()) === 0, 'its task to end', { interval: 300 });
  });

  test('an attempt that wrote its output and lost the answer is repeated, and no row is doubled', async () => {
    const clients: Socket[] = [];
    let writes = 0;
    // It passes all on, but for what answers the first write.
    const relay = createServer({ noDelay: true }, (client) => {
      const spark = connect({ port: server.port, host: '127.0.0.1', noDelay: true });
      client.on('data', (chunk) => chunk.includes('/computed') && ++writes === 1 && spark.unpipe().resume());
      client.on('error', () => {}).on('close', () => spark.destroy());
      spark.on('error', () => client.destroy());
      clients.push(client.pipe(spark).pipe(client));
    });
    await once(relay.listen(0, '127.0.0.1').unref(), 'listening');
    const spark = server.url.replace(`:${server.port}`, `:${(relay.address() as AddressInfo).port}`);
    project = await createProject({ connections: { spark } });
    const lake = openStore(project.output(''));
    const { folder } = await stage(lake, 'source', people.schema, [
      [1n, 'a'],
      [2n, 'b'],
    ]);
    const job = {
      name: project.taskQueue,
      source: { connection: 'files', path: folder },
      transform: { sql: 'SELECT id FROM source', engine: 'spark', connection: 'spark' },
      target: { connection: 'files', path: 'ids' },
      timeout: PATIENT,
    };
    const command = project.spawnCli(['run', project.writeJob(job), '--json']);
    const { store: staging } = project;
    const isWritten = async () => {
      if (!command.running) throw new Error(command.stdout);
      // The listing fails if a folder goes while it is read.
      const paths = await readdir(staging, { recursive: true }).catch(() => []);
      return paths.some((path) => path.endsWith('computed/_SUCCESS'));
    };
    await waitFor(isWritten, 'the output', { timeout: 300_000 });
    for (const client of clients) client.destroy();

    expect((await command.result).json).toMatchObject({ status: 'completed', rowsWritten: 2 });
    expect((await readFolder(project.output('ids'), { orderBy: 'id' })).rows).toEqual([
      { id: '1' },
      { id: '2' },
    ]);
    expect(writes).toBe(2);
    relay.close();
  });

  test('a wrong token, no server and no TLS each fail as what they are', async () => {
    const check = (url: string) => faultOf(engineAt(url, store).check('SELECT 1 AS a', [], NEVER));
    const refused = await check(`sc://127.0.0.1:${server.port}/;token=wrong-token`);
    expect(refused).toMatchObject({ kind: 'access' });
    expect(JSON.stringify(refused)).not.toContain('wrong-token');
    expect(await check(`sc://127.0.0.1:${await freePort()}`)).toMatchObject({ kind: 'connection' });
    expect(await check(`${server.url.replace('127.0.0.1', 'localhost')};use_ssl=true`)).toMatchObject({
      kind: 'connection',
    });
  });
});

describe('as a submitted application', () => {
  const SMALL = { nodes: 1, nodeCores: 2, nodeMemory: 5 };
  let cluster: SparkCluster;
  let variables: Record<string, string>;

  /** The command lines that name a path in the folder, as a driver's does. */
  const processesIn = async (folder: string) =>
    (await runProgram('ps', ['-e', '-ww', '-o', 'args=']))
      .split('\n')
      .filter((line) => line.includes(folder));

  beforeAll(async () => {
    [cluster, variables] = await Promise.all([startSparkCluster(), sparkVariables()]);
    Object.assign(process.env, variables);
  });
  afterAll(() => cluster.stop());

  test('the example gives the rows that DuckDB gives, on executors sized by the rules', async () => {
    const [crm, shop] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
    const example = (name: string) => readFileSync(join(EXAMPLE, name), 'utf8');
    await Promise.all([crm.query(example('customers.sql')), shop.query(example('orders.sql'))]);
    const name = 'é #1 = \\ revenue';
    const spark = `${cluster.url}?spark.app.name=${encodeURIComponent(name)}`;
    project = await createProject({ connections: { crm: crm.url, shop: shop.url, spark } });
    const { cli, writeJob, taskQueue } = project;
    const job = parse(example('job.yaml'));
    const revenue = async (transform: object) => {
      const path = writeJob({
        ...job,
        name: taskQueue,
        timeout: PATIENT,
        transform: { ...job.transform, ...transform },
      });
      const { json, stderr } = await cli(['run', path, '--json'], { env: { LONGHAUL_LOG_LEVEL: 'info' } });
      expect([json.error, json.rowsWritten]).toEqual([undefined, 48]);
      const rows = await crm.query('SELECT r::text FROM monthly_revenue r ORDER BY 1');
      await crm.query('DROP TABLE monthly_revenue');
      return { rows, stderr };
    };

    const onSpark = await revenue({ engine: 'spark', connection: 'spark', cluster: SMALL });
    expect(onSpark.rows).toEqual((await revenue({})).rows);
    expect(await cluster.applications()).toMatchObject([
      { name, state: 'FINISHED', cores: 1, memoryperexecutor: 3072 },
    ]);
    const logged = onSpark.stderr.split('\n').filter((line) => line.includes('Spark sizing'));
    expect(logged.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ setting: 'spark.executor.memory', value: '3g', reason: expect.any(String) }),
    );
  });

  test.each([
    ['755', '600', '700'],
    ['2770', '660', '770'],
  ])('in a store of mode %s, its files get %s and its folders %s', async (mode, ...expected) => {
    const store = openStore(tempFolder('store'));
    chmodSync(store.location, mode);
    await compute(engineAt('spark://?master=local[1]', store), store, 'SELECT 1 AS id', []);
    expect(modesBelow(store.location)).toEqual(expected);
  });

  test('cancelling ends the application', async () => {
    const store = openStore(tempFolder('store'));
    const stop = new AbortController();
    const engine = engineAt(`${cluster.url}?spark.app.name=endless`, store, SMALL);
    const failure = faultOf(compute(engine, store, ENDLESS, [], { signal: stop.signal }));
    const state = async () => (await cluster.applications()).find(({ name }) => name === 'endless')?.state;
    const isWriting = () =>
      readdirSync(store.location, { recursive: true }).some((path) => `${path}`.endsWith('_temporary'));
    await waitFor(isWriting, 'the query to start', { timeout: 300_000, interval: 300 });
    expect(await state()).toBe('RUNNING');
    stop.abort();
    await failure;
    await waitFor(async () => (await state()) === 'FINISHED', 'the application to end', { interval: 300 });
  });

  test('a driver shows no secret, and does not outlive a killed worker', async () => {
    const temp = tempFolder('driver');
    const spark = 'spark://?master=local[1]&spark.hadoop.fs.s3a.secret.key=hush';
    project = await createProject({ connections: { spark }, env: { TMPDIR: temp } });
    const { folder } = await stage(openStore(project.output('')), 'source', [column('id', LONG)], [[1n]]);
    const job = {
      name: project.taskQueue,
      source: { connection: 'files', path: folder },
      transform: { sql: ENDLESS, engine: 'spark', connection: 'spark' },
      target: { connection: 'files', path: 'never' },
    };
    const command = project.spawnCli(['run', project.writeJob(job)]);
    const isDriver = (line: string) => /java -cp .*SparkSubmit/.test(line) && !line.includes('launcher.Main');
    const seen = await waitFor(
      async () => {
        const lines = await processesIn(temp);
        return lines.some(isDriver) && lines;
      },
      'the driver to start',
      { timeout: 300_000, interval: 300 },
    );
    expect(seen.join()).not.toContain('hush');
    await command.kill();
    await waitFor(async () => (await processesIn(temp)).length === 0, 'the driver to end', { interval: 300 });
    expect(readdirSync(temp).filter((name) => name.startsWith('longhaul-spark'))).toEqual([]);
  });

  test('a master that is down, or that Spark does not know, is named as the cause', async () => {
    const store = openStore(tempFolder('store'));
    const down = engineAt(`spark://127.0.0.1:${await freePort()}`, store);
    expect(await faultOf(down.check('SELECT 1', [], NEVER))).toMatchObject({ kind: 'connection' });
    const unknown = await faultOf(
      compute(engineAt('spark://?master=hush&spark.a.token=hush', store), store, 'SELECT 1', []),
    );
    expect(unknown).toMatchObject({
      kind: 'job',
      reason: expect.stringContaining('does not accept the master'),
    });
    expect(JSON.stringify(unknown)).not.toContain('hush');
  });
});
