import type { Column, Origin } from '../../../src/columnar/schema';
import type { StagedTable } from '../../../src/compute/engine';
import { runQuery } from '../../../src/compute/duckdb/query';
import { CARRIED_SCHEMA, HARMLESS_SQL, ORDERING_SQL, textColumn } from '../../support/carried-text';
import { createHarness, faultOf, TEXT } from './harness';

const { stage, query } = createHarness();

/** In this process, since a child for each of so many queries would take long. */
const check = (sql: string, schema: readonly Column[] = CARRIED_SCHEMA, askedText: string[] = []) =>
  runQuery({ sql, tables: [{ name: 'source', schema, askedText }], memoryLimit: 2 ** 28, threads: 1 });

test.each([
  ...ORDERING_SQL,
  'SELECT median(v) FROM source',
  'SELECT max(value) FROM (UNPIVOT source ON v)',
  'SELECT max(latest.v) FROM (SELECT arg_max(source, id) AS latest FROM source GROUP BY name)',
  "SELECT max(w) FROM (SELECT unnest({'w': v, 'n': name}) FROM source)",
  "SELECT list_filter([v], lambda x: x > '3') FROM source",
  'SELECT list_max(list_transform([name], lambda x, i: CASE WHEN i > 1 THEN x ELSE v END)) FROM source',
  'SELECT arg_max(id, v) FROM source',
  'SELECT list_max(list(v)) FROM source',
  'SELECT list_sort(list(v)) FROM source',
  "SELECT string_agg(name, ',' ORDER BY v) FROM source",
  'SELECT DISTINCT ON (name) id FROM source ORDER BY name, v',
  "SELECT max(COLUMNS('^v$')) FROM source",
  'SELECT id FROM source QUALIFY row_number() OVER (ORDER BY v) = 1',
  'SELECT a.id FROM source a ASOF JOIN source b ON a.v >= b.v',
  'SELECT id FROM source a WHERE EXISTS (SELECT 1 FROM source b WHERE b.name > a.v)',
  'SELECT id FROM source WHERE name > ANY (SELECT v FROM source)',
  'SELECT max(x) FROM (SELECT (SELECT first(v) FROM source b WHERE b.id = a.id) AS x FROM source a)',
  'SELECT max(x) FROM (SELECT list(v) AS l FROM source), unnest(l) t(x)',
  'SELECT max(x) FROM (SELECT unnest([v]) AS x FROM source)',
  "SELECT * FROM source PIVOT (max(v) FOR name IN ('a'))",
  'WITH RECURSIVE r AS (SELECT id, v FROM source UNION ALL SELECT id + 1, v FROM r WHERE id < 3) SELECT max(v) FROM r',
])('a number that is carried as text is not ordered by: %s', async (sql) => {
  expect(await faultOf(check(sql))).toMatchObject({
    code: 'NUMBER_AS_TEXT',
    reason: expect.stringContaining('"v" of "source"'),
    remedy: expect.stringContaining("types: { v: 'decimal(38,10)' }"),
  });
});

test.each([
  ...HARMLESS_SQL,
  'SELECT arg_max(v, id) AS x FROM source',
  'SELECT max(name) AS x FROM (UNPIVOT (SELECT id, v FROM source) ON v)',
  'SELECT max(latest.name) AS x FROM (SELECT arg_max(source, id) AS latest FROM source GROUP BY name)',
  "SELECT list_max(list_filter([name], lambda x: x > 'a' AND v IS NOT NULL)) AS x FROM source",
  'SELECT list_max(list_transform([v], lambda x: x::DECIMAL(38, 10))) AS x FROM source',
  'SELECT max(b.name) AS x FROM source a SEMI JOIN source c ON a.id = c.id, range(2), source b WHERE a.v IS NOT NULL',
  'SELECT v, (SELECT max(name) FROM source b WHERE b.id = a.id) AS x FROM source a ORDER BY x',
])('it may be passed on or cast by: %s', async (sql) => {
  expect((await check(sql)).warnings).toEqual([]);
});

test.each<[string, string, Origin['traits']?]>([
  ['postgres', 'public.price', { base: 'numeric' }],
  ['postgres', 'numeric(50,2)'],
  ['mysql', 'decimal(42,2) unsigned'],
  ['oracle', 'NUMBER'],
  ['oracle', 'FLOAT(126)'],
  ['cassandra', 'varint'],
  ['cassandra', 'decimal'],
  ['bigquery', 'BIGNUMERIC'],
  ['snowflake', 'DECFLOAT(38)'],
])("%s's %s counts as such a number", async (engine, type, traits = undefined) => {
  const column = textColumn('v', { engine, type, form: 'text', traits });
  expect((await faultOf(check('SELECT max(v) FROM source', [column]))).code).toBe('NUMBER_AS_TEXT');
});

test.each([TEXT, { kind: 'list', item: TEXT } as const])(
  'the refusal for %j says that a cast in the SQL rounds',
  async (type) => {
    const isList = type.kind === 'list';
    const origin: Origin = isList
      ? { engine: 'cassandra', type: 'list<decimal>', form: 'native' }
      : { engine: 'postgres', type: 'numeric', form: 'text' };
    const sql = `SELECT ${isList ? 'list_max' : 'max'}(v) FROM source`;
    const { remedy } = await faultOf(check(sql, [{ name: 'v', type, nullable: true, origin }]));
    expect(remedy).toMatch(isList ? /a cast rounds/ : /`types: .*exact.*CAST.*rounds/);
  },
);

test('so do the items of a list of them', async () => {
  const origin = { engine: 'cassandra', type: 'list<decimal>', form: 'native' } as const;
  const column = { name: 'v', type: { kind: 'list', item: TEXT }, nullable: true, origin } as const;
  expect((await faultOf(check('SELECT list_max(v) FROM source', [column]))).code).toBe('NUMBER_AS_TEXT');
});

test.each<[Origin, number]>([
  [{ engine: 'postgres', type: 'inet', form: 'text' }, 1],
  [{ engine: 'postgres', type: 'numeric[]', form: 'text' }, 1],
  [{ engine: 'postgres', type: 'interval', form: 'text', traits: { carried: 'text' } }, 1],
  [{ engine: 'postgres', type: 'public.size', form: 'native', traits: { enum: 'public.size' } }, 1],
  [{ engine: 'mysql', type: "enum('s','m')", form: 'native', traits: { dataType: 'enum' } }, 1],
  [{ engine: 'postgres', type: 'date', form: 'text', traits: { carried: 'text' } }, 0],
  [{ engine: 'postgres', type: 'text', form: 'native' }, 0],
])('ordering %j gives %i warnings', async (origin, count) => {
  const { warnings } = await check('SELECT max(v) FROM source', [textColumn('v', origin)]);
  expect(warnings).toEqual(
    Array(count).fill(expect.stringContaining('orders column "v" of "source" by its text')),
  );
});

test('text that the job or the SQL has asked for is ordered, with a warning', async () => {
  expect((await check('SELECT max(v) FROM source', CARRIED_SCHEMA, ['v'])).warnings).toHaveLength(1);
  expect((await check('SELECT max(v::VARCHAR) FROM source')).warnings).toHaveLength(1);
});

test('a computed column that passes such numbers on is known to hold them', async () => {
  const { schema } = await check(
    "SELECT coalesce(v, '0') AS v, v || '!' AS w FROM source UNION ALL SELECT v, v || '?' FROM source",
  );
  expect((await faultOf(check('SELECT max(v) FROM source', schema))).code).toBe('NUMBER_AS_TEXT');
  expect((await check('SELECT max(w) FROM source', schema)).warnings).toEqual([]);
});

describe('equality is refused only if the values make it wrong', () => {
  const staged = (...values: string[]): Promise<StagedTable> =>
    stage(
      'source',
      CARRIED_SCHEMA,
      values.map((v, id) => [BigInt(id), v, 'a']),
    );
  const WIDE = '1234567890'.repeat(4);

  test.each([
    [
      'SELECT count(*) FROM (SELECT v FROM source GROUP BY v)',
      ['1.5', '15', `${WIDE}1`, `${WIDE}2`],
      4n,
      ['1.5', '1.50'],
    ],
    ['SELECT count(*) FROM source a JOIN source b USING (v)', ['1', '10', '-1'], 3n, ['1000', '1E+3']],
    ["SELECT count(*) FROM source WHERE v = '100'", ['100', '9.5'], 1n, ['100.0']],
    ['SELECT count(*) FROM source WHERE v = 10', ['10.00', '9'], 1n, ['9.5']],
  ])('%s', async (sql, fine, count, misleading) => {
    expect((await query(sql, await staged(...fine))).rows).toEqual([[count]]);
    expect((await faultOf(query(sql, await staged(...misleading)))).code).toBe('NUMBER_AS_TEXT');
  });

  test('a cast that the SQL asks for is its own affair', async () => {
    const sql = 'SELECT count(*) FROM source WHERE v::INTEGER = 10 AND CAST(v AS DECIMAL(9, 2)) < 9.6';
    expect((await query(sql, await staged('9.5', '9.50'))).rows).toEqual([[2n]]);
  });
});
