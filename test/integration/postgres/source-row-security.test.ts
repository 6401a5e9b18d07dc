import type { SourceSpec } from '../../../src/job/job';
import { createProject, readFolder } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { extract, sourceAt } from '../../support/postgres-source';

let db: PostgresDatabase;
let reader: string;
let url: string;
let source: ReturnType<typeof sourceAt>;

beforeAll(async () => {
  db = await createPostgresDatabase();
  reader = `${db.name}_reader`;
  const owner = `${db.name}_owner`;
  await db.query(`
    CREATE ROLE ${reader} LOGIN PASSWORD 'pw'; CREATE ROLE ${owner};
    CREATE TABLE plain AS SELECT id FROM generate_series(1, 10) id;
    CREATE TABLE half AS TABLE plain; CREATE POLICY even ON half USING (id % 2 = 0);
    CREATE TABLE "No Policy" AS TABLE plain;
    CREATE TABLE own AS TABLE plain; ALTER TABLE own OWNER TO ${reader};
    CREATE TABLE forced AS TABLE plain; ALTER TABLE forced OWNER TO ${reader}, FORCE ROW LEVEL SECURITY;
    CREATE TABLE guarded (id int) PARTITION BY RANGE (id); CREATE TABLE guarded_part PARTITION OF guarded DEFAULT;
    CREATE TABLE open (id int) PARTITION BY RANGE (id); CREATE TABLE open_part PARTITION OF open DEFAULT;
    INSERT INTO guarded TABLE plain; INSERT INTO open TABLE plain;
    ${['half', '"No Policy"', 'own', 'forced', 'guarded', 'open_part'].map((table) => `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY;`).join(' ')}
    CREATE VIEW superusers_view AS TABLE half;
    CREATE VIEW owners_view AS TABLE half; ALTER VIEW owners_view OWNER TO ${owner};
    CREATE VIEW outer_view AS TABLE owners_view;
    CREATE FUNCTION inlined() RETURNS SETOF half STABLE LANGUAGE sql AS 'TABLE half';
    CREATE FUNCTION opaque() RETURNS SETOF half LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE Half; END';
    CREATE FUNCTION nested() RETURNS SETOF half LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT * FROM opaque(); END';
    CREATE FUNCTION viewing() RETURNS SETOF int LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE outer_view; END';
    CREATE FUNCTION trusted() RETURNS SETOF half SECURITY DEFINER LANGUAGE sql AS 'TABLE half';
    CREATE FUNCTION owners() RETURNS SETOF half SECURITY DEFINER LANGUAGE sql AS 'TABLE half';
    ALTER FUNCTION owners OWNER TO ${owner};
    GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${reader}, ${owner}`);
  url = db.url.replace(/\/\/.*@/, `//${reader}:pw@`);
  source = sourceAt(url);
});
afterAll(async () => {
  await source.close();
  await db.query(`DROP OWNED BY ${reader}, ${db.name}_owner CASCADE; DROP ROLE ${reader}, ${db.name}_owner`);
  await db.drop();
});

test.each<[Partial<SourceSpec>, string]>([
  [{ table: 'half' }, 'half'],
  [{ table: '"No Policy"', partition: { by: 'none' } }, 'No Policy'],
  [{ table: 'forced' }, 'forced'],
  [{ table: 'guarded' }, 'guarded'],
  [{ table: 'open_part' }, 'open_part'],
  [{ table: 'outer_view' }, 'half'],
  [{ table: 'plain', where: 'id IN (TABLE half)' }, 'half'],
  [{ query: 'SELECT * FROM plain JOIN half USING (id)' }, 'half'],
  ...['inlined', 'opaque', 'nested', 'viewing', 'owners'].map((name): [Partial<SourceSpec>, string] => [
    { query: `SELECT * FROM ${name}()` },
    'half',
  ]),
])('%j lacks rows, and its plan names the table %s', async (spec, table) => {
  const { plan, rows } = await extract(source, spec);
  expect(rows.length).toBeLessThan(10);
  expect(plan.warnings).toEqual([
    expect.stringContaining(`Row-level security applies to the table "${table}"`),
  ]);
});

test.each([
  { table: 'plain' },
  { table: 'own' },
  { table: 'open' },
  { table: 'guarded_part' },
  { table: 'superusers_view' },
  { query: 'SELECT * FROM trusted()' },
])('%j has every row, and no warning', async (spec) => {
  const { plan, rows } = await extract(source, spec);
  expect([rows.length, plan.warnings]).toEqual([10, []]);
});

test('an incremental job is told to refresh after the grant, which brings the rows behind its cursor', async () => {
  const project = await createProject({ connections: { shop: url } });
  try {
    const job = project.writeJob({
      source: { connection: 'shop', table: 'half', incremental: { cursor: 'id' } },
      target: { connection: 'files', path: 'half', mode: 'append' },
    });
    const { json } = await project.cli(['run', job, '--json']);
    expect(json.rowsWritten).toBe(5);
    expect(json.warnings).toContainEqual(expect.stringMatching(/BYPASSRLS.*--full-refresh/));
    await db.query(`ALTER ROLE ${reader} BYPASSRLS`);
    expect((await project.cli(['run', job, '--full-refresh'])).status).toBe(0);
    expect((await readFolder(project.output('half'))).rows).toHaveLength(10);
  } finally {
    await db.query(`ALTER ROLE ${reader} NOBYPASSRLS`);
    await project.close();
  }
});

test('run, verify and doctor warn, until the role has BYPASSRLS', async () => {
  const project = await createProject({ connections: { shop: url } });
  try {
    const job = project.writeJob({
      source: { connection: 'shop', table: 'half' },
      target: { connection: 'files', path: 'half', mode: 'overwrite' },
    });
    for (const command of ['run', 'verify', 'doctor']) {
      const { stdout } = await project.cli([command, job, '--json']);
      expect(stdout).toMatch(/Row-level security applies.*BYPASSRLS/);
      expect(stdout).not.toContain('--full-refresh');
    }
    await db.query(`ALTER ROLE ${reader} BYPASSRLS`);
    expect(await project.cli(['run', job, '--json'])).toMatchObject({
      status: 0,
      json: { rowsWritten: 10, warnings: [] },
    });
  } finally {
    await project.close();
  }
});
