// Which type BigQuery gives to JSON, and the expression that fills it.
import type { Column } from '../../../src/columnar/schema';
import { bigQueryError } from '../../../src/connectors/bigquery/errors';
import { bigQueryLoadDialect } from '../../../src/connectors/bigquery/target/dialect';
import { planWarehouseLayout } from '../../../src/connectors/sql/warehouse/layout';
import { parseJob } from '../../../src/job/schema';

const JSON_COLUMN: Column = { name: 'doc', type: { kind: 'json' }, nullable: true };
const LIST: Column = { ...JSON_COLUMN, type: { kind: 'list', item: { kind: 'float', bits: 64 } } };
const OWN: Column = { ...JSON_COLUMN, origin: { engine: 'bigquery', type: 'JSON', form: 'native' } };

/** `existing` is the type of the table's column, and `recorded` the one that the last publish noted. */
async function layoutFor(source: Column, existing?: string, recorded = existing) {
  const typed = (type?: string) => (type ? [{ name: 'doc', type, notNull: false }] : []);
  const job = {
    source: { connection: 'a', table: 't' },
    target: { connection: 'b', table: 't', mode: 'append' },
  };
  const step = {
    driver: { system: 'BigQuery', engine: 'bigquery' },
    dialect: bigQueryLoadDialect('p'),
    session: {
      exists: async () => existing !== undefined,
      describe: async () => ({ columns: typed(existing) }),
    },
    ledger: { table: { schema: 'd', name: 't' }, readNote: async () => JSON.stringify(typed(recorded)) },
    delivery: { schema: [source], primaryKey: [], spec: parseJob(job).target },
  };
  const { columns, alterations } = await planWarehouseLayout(step as any, {});
  return { type: columns[0].type, isParsed: columns[0].value.startsWith('PARSE_JSON('), alterations };
}

const AS_TEXT = { type: 'STRING', isParsed: false, alterations: [] };
const AS_JSON = { type: 'JSON', isParsed: true, alterations: [] };

describe.each([JSON_COLUMN, LIST])("another system's $type.kind", (source) => {
  test('becomes a STRING in a new table', async () => {
    expect(await layoutFor(source)).toEqual(AS_TEXT);
  });

  test('still fills a JSON column that an earlier run made', async () => {
    expect(await layoutFor(source, 'JSON')).toEqual(AS_JSON);
  });

  test('fills the STRING that has replaced such a column', async () => {
    expect(await layoutFor(source, 'STRING', 'JSON')).toEqual(AS_TEXT);
  });
});

test("BigQuery's own JSON stays JSON", async () => {
  expect(await layoutFor(OWN)).toEqual(AS_JSON);
});

test('a number that a JSON column refuses names the remedy, and is not shown', () => {
  const message = 'Invalid input: Input number: 67.174118 cannot round-trip through string representation';
  const { kind, reason, remedy } = bigQueryError({ reason: 'invalidQuery', message }).fault;
  expect([kind, remedy]).toEqual(['data', expect.stringContaining('STRING column')]);
  expect(reason).not.toContain('67.174118');
});
