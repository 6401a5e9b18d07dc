// What the warehouses' targets share, run as Redshift's on Postgres, where statements can be stopped halfway.
import { createRedshiftTarget } from '../../../src/connectors/redshift/target/target';
import { copyFromS3 } from '../../../src/connectors/redshift/target/shipping';
import { parseRedshiftUrl } from '../../../src/connectors/redshift/url';
import type { Target } from '../../../src/connectors/target';
import { openStore } from '../../../src/store/open-store';
import { batchOf, type Row } from '../../support/batches';
import { startSeaweedfs } from '../../support/seaweedfs';
import { runPython } from '../../support/python';
import { startStatementTrap, type StatementTrap, type Trap } from '../../support/statement-trap';
import {
  BIGINT,
  column,
  faultOf,
  ID_AND_TEXT,
  INT,
  type Run,
  TEXT,
  Warehouse,
} from '../../support/load-harness';

const db = new Warehouse('postgres');
let trap: StatementTrap;
let trapped: Target;

const connectionAt = (url: string) => ({
  name: 'warehouse',
  scheme: 'redshift',
  url: url.replace(/^postgres/, 'redshift'),
});
const targetAt = (url: string) => createRedshiftTarget(connectionAt(url), { connectTimeout: 30_000 });
const rows = (...ids: number[]): Row[] => ids.map((id) => [BigInt(id), `v${id}`]);
const idsIn = (table: string) => db.values(`SELECT id FROM ${table} ORDER BY 1`);
const existing = () => db.table('id int NOT NULL, v varchar(10)', "INSERT INTO $t VALUES (1, 'v1')");
const leftovers = async () => (await db.tableNames()).filter((name) => /^_longhaul_[\da-f]{32}/.test(name));

beforeAll(async () => {
  await db.open();
  db.target = targetAt(db.database.url);
  trap = await startStatementTrap(db.database.url);
  trapped = targetAt(`${trap.url}?sslmode=disable`);
});
afterEach(async () => expect(await leftovers()).toEqual([]));
afterAll(async () => {
  await trapped.close();
  await trap.close();
  await db.close();
});

/** A publish that stands still at a statement, until `resume`. */
async function stalledPublish(run: Run, at: Trap, signal = run.delivery.signal) {
  trap.set(at);
  const outcome = trapped
    .publish({ ...run.delivery, signal }, run.ids, async () => {})
    .then(
      ({ rowsWritten }) => rowsWritten,
      (error) => error.fault.code,
    );
  await trap.sprung();
  return { resume: () => (trap.release(), outcome) };
}

describe('exactly once', () => {
  test('a load that broke off, and a unit that is no longer wanted, never show', async () => {
    const table = await existing();
    const many = Array.from({ length: 6000 }, (_, at) => at + 10);
    const run = db.run({ table, mode: 'append' }, [rows(...many), rows(2)]);
    await run.prepare();
    await run.begin();
    // Its first statement has committed, and its marker has not.
    const stalled = await run.stalledLoad(0);
    expect(await run.begin()).toEqual([]);
    await run.load(1);
    await run.load(0);
    expect(await run.begin([run.ids[0]])).toEqual([run.ids[0]]);
    expect(await faultOf(run.publish())).toMatchObject({ code: 'UNITS_MISMATCH' });
    expect(await run.publish([run.ids[0]])).toMatchObject({ rowsWritten: 6000 });
    stalled.resume();
    expect(await stalled.outcome).toBe('loaded');
    expect(await idsIn(table)).toEqual([1, ...many]);
  });

  test.each([
    ['an existing table, before its transaction', true, { on: ['BEGIN'] }],
    ['an existing table, after its commit', true, { on: ['COMMIT'], afterwards: true }],
    ['a new table, before it is filled', false, { on: ['CREATE TABLE'] }],
    ['a new table, before its rename', false, { on: ['RENAME TO'] }],
    ['a new table, after its rename', false, { on: ['RENAME TO'], afterwards: true }],
  ])('a publish is overtaken by its repeat without harm: %s', async (_, exists, at) => {
    const table = exists ? await existing() : db.name();
    const run = db.run({ table, mode: exists ? 'append' : 'error' }, [exists ? rows(2) : rows(1, 2)]);
    await run.stage();
    const stalled = await stalledPublish(run, at);
    const { rowsWritten } = await run.publish();
    expect(await stalled.resume()).toBe(rowsWritten);
    expect(await idsIn(table)).toEqual([1, 2]);
  });

  test('a publish that is on its way changes nothing once its run has let go', async () => {
    const table = await existing();
    const run = db.run({ table, mode: 'overwrite' }, [rows(2)]);
    await run.stage();
    const stalled = await stalledPublish(run, { on: ['BEGIN'] });
    expect(await run.release(true)).toBeUndefined();
    expect(await stalled.resume()).toBe('LEASE_LOST');
    expect(await idsIn(table)).toEqual([1]);
    await run.prepare();
    expect(await run.begin()).toEqual(run.ids);
    await run.release();
  });

  test('a new table that was decided on is completed by the release, which reports it', async () => {
    const run = db.run({ table: db.name() }, [rows(1)]);
    await run.stage();
    const stalled = await stalledPublish(run, { on: ['RENAME TO'] });
    expect(await run.release()).toMatchObject({ rowsWritten: 1 });
    expect(await stalled.resume()).toBe(1);
    expect(await idsIn(run.delivery.spec.table!)).toEqual([1]);
  });

  test("a table that somebody else makes just before the rename is not taken for the run's", async () => {
    const table = db.name();
    const run = db.run({ table }, [rows(1)]);
    await run.stage();
    const stalled = await stalledPublish(run, { on: ['RENAME TO'] });
    await db.rows(`CREATE TABLE ${table} (id int, v text)`);
    expect(await stalled.resume()).toBe('TARGET_EXISTS');
    expect(await run.release()).toBeUndefined();
    expect(await idsIn(table)).toEqual([]);
  });

  test('of several runs that start at once, one gets the lease', async () => {
    const table = `fresh.${db.name()}`;
    const runs = [1, 2, 3, 4].map((id) => db.run({ table, mode: 'append' }, [rows(id)]));
    const outcomes = await Promise.all(
      runs.map((run) =>
        run.prepare().then(
          ({ state }) => state,
          (error) => error.fault.code,
        ),
      ),
    );
    expect(outcomes.sort()).toEqual(['TARGET_LEASED', 'TARGET_LEASED', 'TARGET_LEASED', 'ready']);
  });
});

describe('the cursor', () => {
  test('may be long, stays through an append, and goes with the rows', async () => {
    const table = db.name();
    const state = JSON.stringify({ seen: 'a"\\\'é'.repeat(90_000) });
    const first = db.run({ table, mode: 'append' }, [rows(1)]);
    await first.stage();
    await db.target.publish(
      { ...first.delivery, cursor: { state, continues: false } },
      first.ids,
      async () => {},
    );
    await db.run({ table, mode: 'append' }, [rows(2)]).complete();
    expect(JSON.parse((await db.target.readCursor!(first.delivery))!)).toEqual(JSON.parse(state));

    await db.run({ table, mode: 'overwrite' }, [rows(3)]).complete();
    expect(await db.target.readCursor!(first.delivery)).toBeUndefined();
    const next = db.run({ table, mode: 'append' }, [rows(4)]);
    await next.stage();
    const publishing = db.target.publish(
      { ...next.delivery, cursor: { state, continues: true } },
      next.ids,
      async () => {},
    );
    expect(await faultOf(publishing)).toMatchObject({ code: 'CURSOR_GONE' });
    await next.release();
  });
});

describe('the fit', () => {
  test('quarantine is refused before anything is read', () => {
    const { spec } = db.run({ table: 't', onBadRow: 'quarantine' }, []).delivery;
    expect(() => db.target.staging(spec, 'none')).toThrow(/quarantine.*Remove it/);
  });

  test('a table gains a column and a longer text, and a change that cannot be made is refused at the start', async () => {
    const table = db.name();
    const text = (length: number) => ({
      ...column('V', TEXT),
      origin: { engine: 'mysql', type: `varchar(${length})`, form: 'native' as const },
    });
    const load = (schema: typeof ID_AND_TEXT, row: Row) =>
      db.run({ table, mode: 'append' }, [[row]], { schema });
    await load([column('id', INT), text(1)], [1n, '😀']).complete();
    await load([column('id', INT), text(9), column('more', INT)], [2n, 'much more', 5n]).complete();
    expect(await db.contents(table)).toEqual([
      [1, '😀', null],
      [2, 'much more', 5],
    ]);
    const fault = await faultOf(load([column('id', BIGINT), text(9)], [3n, 'x']).prepare());
    expect(fault).toMatchObject({ code: 'SCHEMA_CHANGED', reason: expect.stringContaining('BIGINT') });
  });

  test('a column that would round is refused by type, and one that is too short by value', async () => {
    const schema = [column('n', { kind: 'decimal', precision: 5, scale: 3 })];
    const rounding = db.run({ table: await db.table('n numeric(9,2)'), mode: 'append' }, [], { schema });
    expect(await faultOf(rounding.prepare())).toMatchObject({ code: 'TYPE_MISMATCH' });
    const table = await existing();
    const fault = await faultOf(
      db.run({ table, mode: 'overwrite' }, [[[2n, 'private and long']]]).complete(),
    );
    expect(fault).toMatchObject({ kind: 'data', reason: expect.not.stringContaining('private') });
    expect(await idsIn(table)).toEqual([1]);
  });

  test('an overwrite within some keys leaves the other rows', async () => {
    const table = db.name();
    await db.run({ table }, [rows(1, 2, 3)]).complete();
    const run = db.run({ table, mode: 'overwrite' }, [[[2n, 'new']]]);
    await run.stage();
    const within = [{ column: 'ID', lower: { kind: 'integer', text: '2' } } as const];
    await db.target.publish({ ...run.delivery, within }, run.ids, async () => {});
    expect(await db.contents(table)).toEqual([
      [1, 'v1'],
      [2, 'new'],
    ]);
  });

  test('loaded rows can be read back, each once, before they are published', async () => {
    const run = db.run({ table: db.name() }, [rows(1), rows(2)]);
    await run.stage();
    await run.load(0);
    const hidden = await db.target.findLoaded!(run.delivery, run.ids);
    const place = hidden && 'table' in hidden ? hidden.table.place.table! : '';
    expect(await db.contents(place)).toEqual([
      [1, 'v1'],
      [2, 'v2'],
    ]);
    await run.publish();
    expect(await db.target.findLoaded!(run.delivery, run.ids)).toBeUndefined();
  });
});

test("Redshift's COPY is given a Parquet file in S3 with plain encodings, which is removed afterwards", async () => {
  const s3 = await startSeaweedfs();
  Object.assign(process.env, s3.env);
  const [bucket, role] = [await s3.bucket(), 'arn:aws:iam::123456789012:role/loader'];
  const { staging } = parseRedshiftUrl(
    connectionAt(`${db.database.url}?staging=${bucket}/in&iam_role=${role}`),
  );
  const store = openStore(staging!.url);
  const ids = Array.from({ length: 500 }, (_, at) => at);
  const batches = (async function* () {
    yield batchOf(ID_AND_TEXT, rows(...ids));
  })();
  const shipment = {
    table: { schema: 's', name: 'landing' },
    name: 'unit',
    schema: ID_AND_TEXT,
    tableRows: 500,
    batches,
  };
  const read = `
import base64, io, json, sys, pyarrow.parquet as pq
file = pq.ParquetFile(io.BytesIO(base64.b64decode(sys.argv[1])))
group = file.metadata.row_group(0)
print(json.dumps([file.read().to_pydict()['id'], sorted({e for at in (0, 1) for e in group.column(at).encodings})]))`;
  const seen: unknown[] = [];
  const copy = async (sql: string) => {
    const file = Buffer.from((await store.get('landing/unit.parquet'))!);
    seen.push(sql, await runPython(read, file.toString('base64')));
  };
  try {
    await copyFromS3(copy, store, staging!, shipment);
    expect(seen).toEqual([
      `COPY "s"."landing" FROM '${bucket}/in/landing/unit.parquet' IAM_ROLE '${role}' FORMAT AS PARQUET`,
      [ids, ['PLAIN', 'RLE']],
    ]);
    expect(await store.list('')).toEqual([]);
  } finally {
    await store.close();
    await s3.stop();
  }
});
