// What `run`, `status` and `failures` show while an error is being retried or a lock is waited for.
import { randomUUID } from 'node:crypto';
import type { CliProcess } from '../../support/cli-process';
import { freePort } from '../../support/free-port';
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';

let database: PostgresDatabase;
let project: Project;

beforeAll(async () => {
  database = await createPostgresDatabase();
  await database.query('CREATE TABLE orders AS SELECT 1 AS id');
  project = await createProject({ connections: { shop: database.url, copy: database.url } });
});
afterAll(async () => {
  await project.close();
  await database.drop();
});

function start(job: object, env?: NodeJS.ProcessEnv) {
  const name = randomUUID();
  const route = {
    source: { connection: 'shop', table: 'orders' },
    target: { connection: 'files', path: name },
  };
  const file = project.writeJob({ name, ...route, timeout: { heartbeat: '1m' }, ...job }, `${name}.json`);
  return { name, run: project.spawnCli(['run', file], { env }) };
}

/** Waits until `run` shows the error, and checks that `status` and `failures` do too. Gives the text of `failures`. */
async function expectShown({ name, run }: { name: string; run: CliProcess }, error: RegExp) {
  await run.waitForOutput(error);
  const [status, failures] = await Promise.all([
    project.cli(['status', name]),
    project.cli(['failures', name]),
  ]);
  for (const text of [run.stderr, status.stdout, failures.stdout]) {
    expect(text).toMatch(error);
    expect(text).toMatch(/If this lasts, the run gives up in \d/);
  }
  return failures.stdout;
}

test('a target at a name with no port open, once the retries are used up and the breaker waits', async () => {
  const port = await freePort();
  const started = start(
    { target: { connection: 'closed', table: 'orders' }, retry: { maxRetries: 0, baseDelay: '1m' } },
    { LONGHAUL_CONNECTION_CLOSED: `mysql://app:hunter2@localhost:${port}/shop` },
  );
  await expectShown(
    started,
    new RegExp(`connection "closed" \\(check the target\\): .*ECONNREFUSED .*:${port}`),
  );
  expect((await started.run.stop()).stderr).not.toContain('hunter2');
});

test('a store that refuses connections', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const { run } = start(
    {},
    {
      LONGHAUL_STORE: `s3://bucket/store?endpoint=http://${address}&region=us-east-1`,
      AWS_ACCESS_KEY_ID: 'key',
      AWS_SECRET_ACCESS_KEY: 'hunter2',
    },
  );
  await run.waitForOutput(new RegExp(`Waiting for the store .*ECONNREFUSED ${address}[^]*gives up in`));
  expect((await run.stop()).stderr).not.toContain('hunter2');
});

test('a wait for a lock on the source', async () => {
  const other = await database.connect();
  await other.query('BEGIN; LOCK TABLE orders');
  const started = start({});
  await expectShown(started, /connection "shop" \(check the source\): .*lock/);
  await other.end();
  expect((await started.run.result).status).toBe(0);
});

test('a wait for a lock on the target', async () => {
  await database.query('CREATE TABLE busy (id int)');
  const other = await database.connect();
  await other.query('BEGIN; INSERT INTO busy VALUES (5)');
  const started = start({ target: { connection: 'copy', table: 'busy', mode: 'overwrite' } });
  await expectShown(started, /connection "copy" \(publish\): .*lock/);
  await other.end();
  expect((await started.run.result).status).toBe(0);
});

describe('one table of three, whose trigger keeps raising an error that is retried', () => {
  async function startTables(settings: object) {
    const schema = `s${randomUUID().slice(0, 8)}`;
    const tables = ['a', 'b', 'c'].map((table) => `CREATE TABLE ${schema}.${table} AS SELECT 1 AS id`);
    await database.query(`CREATE SCHEMA ${schema}; CREATE SCHEMA ${schema}_copy; ${tables.join('; ')};
      SET search_path = ${schema}_copy; CREATE TABLE a (id int);
      CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE io_error USING MESSAGE = 'row-secret ' || NEW.id; END $$;
      CREATE TRIGGER no BEFORE INSERT ON a FOR EACH ROW EXECUTE FUNCTION no(); RESET search_path`);
    const started = start({
      source: { connection: 'shop', tables: [`${schema}.*`], partition: { by: 'none' } },
      target: { connection: 'copy', schema: `${schema}_copy`, mode: 'append' },
      ...settings,
    });
    return { ...started, schema };
  }

  test("is named, and only `failures` shows the trigger's words", async () => {
    const started = await startTables({ retry: { maxRetries: 0, baseDelay: '5s' } });
    const failures = await expectShown(started, /connection "copy" \(\w+\.a: publish\): .*58030/);
    expect(failures).toContain('row-secret 1');
    await database.query(`DROP TRIGGER no ON ${started.schema}_copy.a`);
    const { status, stderr } = await started.run.result;
    expect(status).toBe(0);
    expect(stderr).not.toContain('row-secret');
  });

  test('fails alone when the breaker gives up, and the later tables are published', async () => {
    const { run, schema } = await startTables({
      concurrency: 1,
      retry: { maxRetries: 0, baseDelay: '50ms' },
      breaker: { giveUpAfter: '200ms' },
    });
    const { status, stderr } = await run.result;
    expect(stderr).toMatch(/1 of 3 tables failed\. \w+\.a: Gave up/);
    expect(stderr).toContain(`Published: ${schema}.b, ${schema}.c.`);
    expect(status).toBe(1);
  });
});
