import { randomBytes } from 'node:crypto';
import { createMysqlSource } from '../../../src/connectors/mysql/source';
import { createPostgresSource } from '../../../src/connectors/postgres/source';
import type { SourceSpec, TargetSpec } from '../../../src/job/job';
import {
  column,
  ENGINES,
  faultOf,
  ID_AND_TEXT,
  INT,
  targetAt,
  useWarehouse,
} from '../../support/load-harness';

describe.each(ENGINES)('the statement that a refusal names grants what is missing in %s', (engine) => {
  const db = useWarehouse(engine);
  let user: string;
  let url: string;
  /** A schema, or in MySQL a database, that is not the connection's own. */
  let other: string;

  beforeEach(async () => {
    user = `u_${randomBytes(5).toString('hex')}`;
    other = `s_${user}`;
    url = Object.assign(new URL(db.database.url), { username: user, password: 'pw' }).href;
    await db.rows(`CREATE SCHEMA ${other}; CREATE TABLE ${other}.orders (id int PRIMARY KEY, v text);
      INSERT INTO ${other}.orders VALUES (1, 'a');
      ${db.pick(
        `CREATE USER ${user} PASSWORD 'pw'`,
        // An account whose host is not the one that the server's messages name.
        `CREATE USER ${user}@'127.0.%' IDENTIFIED BY 'pw'; GRANT SHOW VIEW ON ${db.database.name}.* TO ${user}@'127.0.%'`,
      )}`);
  });
  afterEach(() =>
    db.rows(
      db.pick(
        `DROP SCHEMA ${other} CASCADE; DROP OWNED BY ${user}; DROP USER ${user}`,
        `DROP SCHEMA ${other}; DROP USER ${user}@'127.0.%'`,
      ),
    ),
  );

  /** Runs the statements of the remedy that `attempt` fails with, and gives them without their user. */
  async function follow(attempt: () => Promise<unknown>) {
    const { kind, remedy } = await faultOf(attempt());
    expect([kind, remedy]).toEqual(['access', expect.stringMatching(/run: (GRANT|ALTER) /)]);
    const statements = /run: ((?:\s*(?:GRANT|ALTER) [^;]*;)+)/.exec(remedy!)![1]!;
    await db.rows(statements);
    return statements.replace(/ TO [^;]*;/g, '').replace(/["`]/g, '');
  }

  async function read(spec: Partial<SourceSpec>) {
    const source = db.pick(createPostgresSource, createMysqlSource)(
      { name: 'shop', scheme: engine, url },
      { connectTimeout: 30_000 },
    );
    const { signal } = new AbortController();
    try {
      const whole = {
        connection: 'shop',
        types: {},
        partition: { by: 'none' },
        consistency: 'per-range',
        ...spec,
      } as const;
      const dataset = await source.describe(whole, undefined, signal);
      let rows = 0;
      for (const range of (await source.plan(dataset, signal)).ranges) {
        await source.read(
          { dataset, range: range.spec, signal, batchBytes: 2 ** 20, plain: false, onRows: () => {} },
          async (batch) => void (rows += batch.rows),
        );
      }
      return rows;
    } finally {
      await source.close();
    }
  }

  async function write(spec: Partial<TargetSpec>, { onlyCheck = false, schema = ID_AND_TEXT } = {}) {
    const target = targetAt(engine, url);
    const run = db.run({ table: `${other}.orders`, ...spec }, [[[2n, 'b', 3n].slice(0, schema.length)]], {
      target,
      schema,
      primaryKey: ['id'],
    });
    try {
      if (onlyCheck) return await target.check!(run.delivery);
      const prepared = await run.stage();
      await run.publish();
      return prepared;
    } finally {
      // Without its privileges, a run cannot clean up either.
      await run.release().catch(() => {});
      await target.close();
    }
  }

  test.each(['table', 'query'])('for a source %s', async (kind) => {
    const spec =
      kind === 'table' ? { table: `${other}.orders` } : { query: `SELECT o.id FROM ${other}.orders o` };
    expect(await follow(() => read(spec))).toBe(
      `${db.pick(`GRANT USAGE ON SCHEMA ${other} `, '')}GRANT SELECT ON ${other}.orders`,
    );
    expect(await read(spec)).toBe(1);
  });

  test('for a source of which only some columns may be read', async () => {
    await db.rows(
      db.pick(
        `GRANT USAGE ON SCHEMA ${other} TO ${user}; GRANT SELECT (id) ON ${other}.orders TO ${user}`,
        `GRANT SELECT (id) ON ${other}.orders TO ${user}@'127.0.%'`,
      ),
    );
    expect(await follow(() => read({ table: `${other}.orders` }))).toBe(`GRANT SELECT ON ${other}.orders`);
    expect(await read({ table: `${other}.orders` })).toBe(1);
  });

  test('for a login to the database', async () => {
    const { name } = db.database;
    const table = await db.table('id int');
    await db.rows(
      db.pick(
        `GRANT SELECT ON ${table} TO ${user}; REVOKE CONNECT ON DATABASE ${name} FROM PUBLIC`,
        `REVOKE SHOW VIEW ON ${name}.* FROM ${user}@'127.0.%'`,
      ),
    );
    try {
      expect(await follow(() => read({ table }))).toBe(
        db.pick(`GRANT CONNECT ON DATABASE ${name}`, `GRANT SELECT ON ${name}.*`),
      );
      expect(await read({ table })).toBe(0);
    } finally {
      if (engine === 'postgres') await db.rows(`GRANT CONNECT ON DATABASE ${name} TO PUBLIC`);
    }
  });

  const loader = (schema: string) =>
    `GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, ALTER, TRIGGER ON ${schema}.*`;

  test.each([false, true])(
    'for a merge into an existing table, with the check alone: %s',
    async (onlyCheck) => {
      const attempt = () => write({ mode: 'merge' }, { onlyCheck });
      expect(await follow(attempt)).toBe(db.pick(`GRANT USAGE, CREATE ON SCHEMA ${other}`, loader(other)));
      if (engine === 'postgres')
        expect(await follow(attempt)).toBe(`GRANT INSERT, SELECT, UPDATE ON ${other}.orders`);
      await write({ mode: 'merge' });
      expect(await db.contents(`${other}.orders`)).toHaveLength(2);
    },
  );

  test('for a schema that does not exist yet', async () => {
    const table = `${other}_new.orders`;
    expect(await follow(() => write({ table }))).toBe(
      db.pick(`GRANT CREATE ON DATABASE ${db.database.name}`, loader(`${other}_new`)),
    );
    await write({ table });
    expect(await db.contents(table)).toHaveLength(1);
    await db.rows(`DROP SCHEMA ${other}_new ${db.pick('CASCADE', '')}`);
  });

  if (engine === 'mysql') {
    test('for a table with a trigger, which a warning then names', async () => {
      await db.rows(
        `CREATE TRIGGER ${other}.shout BEFORE INSERT ON ${other}.orders FOR EACH ROW SET NEW.v = upper(NEW.v)`,
      );
      const attempt = () => write({ mode: 'append' });
      expect((await faultOf(attempt())).remedy).toContain('TRIGGER is optional');
      await follow(attempt);
      expect(await attempt()).toMatchObject({ warnings: [expect.stringContaining('shout')] });
    });
  }

  if (engine === 'postgres') {
    test("for another loader's bookkeeping, a trigger's table and a new column", async () => {
      await db.run({ table: `${other}.first` }, []).complete();
      await db.rows(`GRANT ALL ON SCHEMA ${other} TO ${user}; GRANT ALL ON ${other}.orders TO ${user};
        CREATE TABLE ${other}.audit (id int);
        CREATE FUNCTION ${other}.note() RETURNS trigger LANGUAGE plpgsql AS
          $$ BEGIN INSERT INTO ${other}.audit VALUES (NEW.id); RETURN NEW; END $$;
        CREATE TRIGGER note BEFORE INSERT ON ${other}.orders FOR EACH ROW EXECUTE FUNCTION ${other}.note()`);
      const attempt = () => write({ mode: 'append' }, { schema: [...ID_AND_TEXT, column('extra', INT)] });
      expect(await follow(attempt)).toMatch(
        /^GRANT SELECT, INSERT, UPDATE, DELETE ON \w+\._longhaul_targets, /,
      );
      expect(await follow(attempt)).toBe(`ALTER TABLE ${other}.orders OWNER`);
      expect(await follow(attempt)).toBe(`GRANT INSERT ON ${other}.audit`);
      await attempt();
      expect(await db.contents(`${other}.audit`)).toEqual([[2]]);
    });
  }
});
