import { createProject, type Project } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { IS_MARIADB } from '../../support/server-versions';

let pg: PostgresDatabase;
let mysql: MysqlDatabase;
let project: Project;

beforeAll(async () => {
  [pg, mysql] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  project = await createProject({ connections: { pg: pg.url, mysql: mysql.url } });
});
afterAll(async () => {
  await project.close();
  await Promise.all([pg.drop(), mysql.drop()]);
});

async function verify(source: object, target: object, ...flags: string[]) {
  const job = project.writeJob({ name: 'parsed', source, target: { ...target, mode: 'overwrite' } });
  const { json } = await project.cli(['verify', job, '--json', ...flags]);
  expect(json.error).toBeUndefined();
  const [{ differences }] = json.tables;
  const samples = differences.flatMap((range: any) =>
    range.samples.map(({ kind, key }: any) => `${kind} ${key.id}`),
  );
  return { samples: samples.sort() };
}

/** Types, each with a text that Postgres prints otherwise. */
const SPELLINGS = [
  ['inet', '10.0.0.1/32'],
  ['macaddr', '08002B010203'],
  ['point', '( 1.50 , 2 )'],
  ['int4range', '[1,3]'],
  ['int[]', '{ 1, 2 }'],
  ['interval', '90 minutes'],
  ['timestamp(0)', '2024-01-31 12:00'],
  ['boolean', 'yes'],
  ['uuid', '{ABCDEF00-0000-0000-0000-000000000001}'],
  ['tsvector', 'b a'],
  ['money', '12.5'],
];

test.each(['pg', 'mysql'])(
  'text from %s equals the values that Postgres made of it, and no others',
  async (connection) => {
    const source = connection === 'pg' ? pg : mysql;
    const columns = (typeOf: (type: string) => string) =>
      SPELLINGS.map(([type], at) => `c${at} ${typeOf(type!)}`).join();
    const row = (id: number) => `(${id}, ${SPELLINGS.map(([, text]) => `'${text}'`).join()})`;
    await source.query(`CREATE TABLE sent (id int PRIMARY KEY, ${columns(() => 'text')});
    INSERT INTO sent VALUES ${[1, 2, 3, 4].map(row).join()}; INSERT INTO sent (id) VALUES (5)`);
    const table = `from_${connection}`;
    await pg.query(`CREATE TABLE ${table} (id int PRIMARY KEY, ${columns((type) => type)})`);
    const route = [
      { connection, table: 'sent' },
      { connection: 'pg', table },
    ] as const;
    expect((await verify(...route, '--repair')).samples).toEqual([]);

    await pg.query(`UPDATE ${table} SET c0 = '10.0.0.2' WHERE id = 1`);
    await source.query(`UPDATE sent SET c0 = 'no address' WHERE id = 2;
    UPDATE sent SET c6 = '2024-01-31 12:00:00.1' WHERE id = 3`);
    expect((await verify(...route)).samples).toEqual(['changed 1', 'changed 2', 'changed 3']);
  },
);

test('an IPv6 address in a MySQL or MariaDB table equals the text that it was made of', async () => {
  await pg.query(`CREATE TABLE hosts AS SELECT 1 AS id, '2001:0DB8:0:0:0:0:0:1' AS address`);
  await mysql.query(`CREATE TABLE hosts (id int, address ${IS_MARIADB ? 'inet6' : 'text'})`);
  const route = [
    { connection: 'pg', table: 'hosts' },
    { connection: 'mysql', table: 'hosts' },
  ] as const;
  expect((await verify(...route, '--repair')).samples).toEqual([]);
});

test('a column that cannot be compared with its copy is equal with the advised `types`', async () => {
  await pg.query(`CREATE TABLE spans AS SELECT 1 AS id, int4range(1, 3) AS span;
    CREATE TABLE span_texts AS SELECT id, span::text FROM spans`);
  const [source, target] = [
    { connection: 'pg', table: 'spans' },
    { connection: 'pg', table: 'span_texts' },
  ];
  const { json } = await project.cli([
    'verify',
    project.writeJob({ name: 'spans', source, target }),
    '--json',
  ]);
  expect(json.error.message).toContain('types: { span: text }');
  expect((await verify({ ...source, types: { span: 'text' } }, target)).samples).toEqual([]);
});
