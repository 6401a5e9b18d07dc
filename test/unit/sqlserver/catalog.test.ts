// What is read of a table, given the rows of sys.columns that Microsoft documents for it.
import { typeName } from '../../../src/columnar/schema';
import { describeRows } from '../../../src/connectors/rows/describe';
import { dialectOf } from '../../../src/connectors/sqlserver/dialect';
import { readRelation } from '../../../src/connectors/sqlserver/relation';
import { ENGINE, LEXIS } from '../../../src/connectors/sqlserver/sql';
import { carry } from '../../../src/connectors/sqlserver/types';
import { parseJob } from '../../../src/job/schema';

function column(name: string, type: string, { userType = type, id = 0, generated = 0, hidden = 0 } = {}) {
  const scale = type === 'datetime2' ? 7 : 0;
  return [name, type, userType, id, 20, 0, scale, 1, null, null, 0, 0, generated, 0, hidden].map(
    (value) => value?.toString() ?? null,
  );
}

const period = (hidden: number) => [
  column('id', 'int'),
  column('valid_from', 'datetime2', { generated: 1, hidden }),
  column('valid_to', 'datetime2', { generated: 2, hidden }),
];

/** `farValues` answers the look at the first rows, with a flag for each column in nanoseconds. */
async function describeTable(columns: unknown[][], keys = {}, farValues: string[] = []) {
  const statements: string[] = [];
  const query = async (sql: string) => {
    statements.push(sql);
    if (sql.includes('FROM sys.columns')) return columns;
    if (sql.includes('OBJECT_DEFINITION')) return [['U ', '3', null]];
    return sql.endsWith('sampled') ? [farValues] : [];
  };
  const job = parseJob({
    source: { connection: 'db', table: 'dbo.t', ...keys },
    target: { connection: 'out' },
  });
  const driver = {
    system: 'SQL Server',
    engine: ENGINE,
    lexis: LEXIS,
    relation: readRelation,
    carry,
    dialect: dialectOf,
  };
  const { signal } = new AbortController();
  const { schema, details } = await describeRows(
    driver,
    { query } as any,
    job.sources.source,
    undefined,
    signal,
  );
  const types = Object.fromEntries(schema.map(({ name, type }) => [name, typeName(type)]));
  return { types, ...details, look: statements.find((sql) => sql.endsWith('sampled')) };
}

test('hidden columns are left out with a warning, and read when the job names them', async () => {
  const unasked = await describeTable(period(1));
  expect(unasked.types).toEqual({ id: 'int32' });
  expect(unasked.warnings).toEqual([expect.stringContaining('"valid_from", "valid_to"')]);
  const asked = await describeTable(period(1), { columns: ['id', 'valid_from'] });
  expect([asked.types, asked.warnings]).toEqual([{ id: 'int32', valid_from: 'timestamp[nano]' }, undefined]);
  expect((await describeTable(period(1), { types: { valid_to: 'text' } })).types.valid_to).toBe('text');
});

test('the end of a period, which is 9999-12-31 in every current row, is carried as text', async () => {
  const { types, warnings } = await describeTable(period(0), { where: 'id > 1' });
  expect(types).toEqual({ id: 'int32', valid_from: 'timestamp[nano]', valid_to: 'text' });
  expect(warnings).toEqual([expect.stringContaining('`types: { valid_to: text }`')]);
  expect((await describeTable(period(0), { types: { valid_to: 'text' } })).warnings).toBeUndefined();
});

describe('a datetime2(7) whose first rows go beyond nanoseconds', () => {
  const columns = [column('made', 'datetime2'), column('closed', 'datetime2')];

  test('is carried as text', async () => {
    const { types, look } = await describeTable(columns, {}, ['0', '1']);
    expect(types).toEqual({ made: 'timestamp[nano]', closed: 'text' });
    expect(look).toContain("[closed] < CAST('1677-09-21 00:12:43.145225' AS datetime2(7))");
    expect(look).toContain('FROM (SELECT TOP (10000) [made], [closed] FROM [dbo].[t]) sampled');
  });

  test('stays a timestamp in a job that may leave those rows out', async () => {
    const { types } = await describeTable(columns, { where: "closed > '2000'" }, ['0', '1']);
    expect(types.closed).toBe('timestamp[nano]');
  });
});

test('a vector is read as text, and an alias of varbinary with that name as bytes', async () => {
  const { types, selections } = await describeTable([
    column('embedding', 'varbinary', { userType: 'vector', id: 255 }),
    column('alias', 'varbinary', { userType: 'vector', id: 257 }),
  ]);
  expect(types).toEqual({ embedding: 'text', alias: 'binary' });
  expect(selections[0]).toBe('CAST([embedding] AS nvarchar(max))');
});
