import type { Row } from '../../support/batches';
import { column, ENGINES, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';
import { MYSQL_VERSION } from '../../support/server-versions';

const NEW: Row[][] = [[[2n, 'b']], [[3n, null]]];
const PLAIN = 'id int PRIMARY KEY, v text';
const OLD = "INSERT INTO $t (id, v) VALUES (1, 'old')";

describe.each(ENGINES)('loading into %s', (engine) => {
  const db = useWarehouse(engine);
  afterEach(async () => expect(await db.leftovers()).toEqual([]));

  const keyOf = (table: string) =>
    db.values(`SELECT column_name FROM information_schema.key_column_usage WHERE table_name = '${table}'
      AND table_schema = '${db.pick('public', db.database.name)}' ORDER BY ordinal_position`);

  test.each(['error', 'ignore', 'append', 'overwrite', 'merge'] as const)(
    'mode %s creates a missing table at the publish',
    async (mode) => {
      const table = db.name();
      const run = db.run({ table, mode }, NEW);
      expect(await run.stage()).toEqual({ state: 'ready', lastRun: null, warnings: [] });
      expect(await db.tableNames()).not.toContain(table);
      expect(await run.publish()).toEqual({ rowsWritten: 2, rowsQuarantined: 0, warnings: [] });
      expect(await db.contents(table)).toEqual([
        [2, 'b'],
        [3, null],
      ]);
      expect(await keyOf(table)).toEqual(['id']);
    },
  );

  test('leaves the key out on request, but keeps NOT NULL', async () => {
    const table = db.name();
    await db.run({ table, primaryKey: false }, NEW).complete();
    const isGenerated = engine === 'mysql' && MYSQL_VERSION === '8.4-managed';
    expect(await keyOf(table)).toEqual(isGenerated ? ['my_row_id'] : []);
    await expect(db.rows(`INSERT INTO ${table} VALUES (NULL, 'x')`)).rejects.toThrow(/null/i);
  });

  test('creates or empties a table when there are no rows', async () => {
    const [created, emptied] = [db.name(), await db.table(PLAIN, OLD)];
    await db.run({ table: created }, []).complete();
    await db.run({ table: emptied, mode: 'overwrite' }, [[]]).complete();
    expect([await db.contents(created), await db.contents(emptied)]).toEqual([[], []]);
  });

  test('mode error refuses an existing table, and mode ignore skips it', async () => {
    const table = await db.table(PLAIN, OLD);
    expect(await faultOf(db.run({ table }, NEW).prepare())).toMatchObject({ code: 'TARGET_EXISTS' });
    expect(await db.run({ table, mode: 'ignore' }, NEW).prepare()).toMatchObject({ state: 'skip' });
    await db.run({ table, mode: 'append' }, NEW).complete();
    expect(await db.values(`SELECT id FROM ${table} ORDER BY 1`)).toEqual([1, 2, 3]);
  });

  test('matches columns by name, and fills defaulted, identity and generated ones', async () => {
    const counter = db.pick('n int GENERATED ALWAYS AS IDENTITY', 'n int AUTO_INCREMENT PRIMARY KEY');
    const table = await db.table(
      `${counter}, v text, fixed int NOT NULL DEFAULT 7, id int, twice int GENERATED ALWAYS AS (id * 2) STORED`,
    );
    await db.run({ table, mode: 'append' }, [[[2n, 'b']]]).complete();
    const schema = [column('twice', INT), column('id', INT), column('n', INT)];
    const { warnings } = await db
      .run(
        { table, mode: 'append' },
        [
          [
            [4n, 2n, 0n],
            [6n, 3n, 50n],
          ],
        ],
        { schema },
      )
      .complete();
    expect(warnings).toEqual([
      expect.stringContaining('computes column "twice"'),
      expect.stringContaining('no longer has column "v"'),
    ]);
    await db.rows(`INSERT INTO ${table} (id) VALUES (9)`);
    expect(await db.contents(table)).toEqual([
      [0, null, 7, 2, 4],
      [1, 'b', 7, 2, 4],
      [50, null, 7, 3, 6],
      [51, null, 7, 9, 18],
    ]);
  });

  test('overwrite keeps views, indexes and triggers', async () => {
    const trigger = db.pick(
      `CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.v = upper(NEW.v); RETURN NEW; END';
       CREATE TRIGGER loud BEFORE INSERT ON $t FOR EACH ROW EXECUTE FUNCTION shout(); GRANT SELECT ON $t TO PUBLIC`,
      'CREATE TRIGGER loud BEFORE INSERT ON $t FOR EACH ROW SET NEW.v = upper(NEW.v)',
    );
    const table = await db.table(
      'id int, v varchar(9)',
      OLD,
      'CREATE VIEW $t_view AS SELECT v FROM $t',
      'CREATE UNIQUE INDEX one_v ON $t (v)',
      trigger,
    );
    for (const v of ['x', 'y']) await db.run({ table, mode: 'overwrite' }, [[[1n, v]]]).complete();
    expect(await db.values(`SELECT v FROM ${table}_view`)).toEqual(['Y']);
    await expect(db.rows(`INSERT INTO ${table} VALUES (2, 'y')`)).rejects.toThrow(/one_v/);
    if (engine === 'postgres')
      expect(await db.values(`SELECT has_table_privilege('public', '${table}', 'SELECT')`)).toEqual([true]);
  });

  test.each([
    ['a check', 'CONSTRAINT positive CHECK (id > 0)', -123456n, 'positive'],
    ['a unique key', 'CONSTRAINT single UNIQUE (id)', 123456n, 'single'],
  ])(
    'an overwrite that breaks %s leaves the old rows visible throughout',
    async (_, constraint, id, name) => {
      const table = await db.table(`id int, v text, ${constraint}`, OLD);
      const seen = new Set<string>();
      let fault;
      const failing = faultOf(
        db
          .run({ table, mode: 'overwrite' }, [
            [
              [123456n, 'a'],
              [id, 'b'],
            ],
          ])
          .complete(),
      ).then((found) => (fault = found));
      while (fault === undefined) seen.add(String(await db.contents(table)));
      const { kind, reason, remedy } = await failing;
      expect([...seen, String(await db.contents(table))]).toEqual(['1,old', '1,old']);
      expect({ kind, reason, remedy }).toEqual({
        kind: 'data',
        reason: expect.stringContaining(name),
        remedy: expect.stringContaining('onBadRow'),
      });
      expect(reason).not.toMatch(/123456|_longhaul/);
    },
  );

  test.each(['CASCADE', 'SET NULL'])(
    'overwrite refuses a table whose deletes %s into another',
    async (action) => {
      const table = await db.table(PLAIN, OLD);
      const child = await db.table(
        `p int, FOREIGN KEY (p) REFERENCES ${table} (id) ON DELETE ${action}`,
        'INSERT INTO $t VALUES (1)',
      );
      expect(await faultOf(db.run({ table, mode: 'overwrite' }, NEW).prepare())).toMatchObject({
        code: 'OVERWRITE_CASCADES',
        reason: expect.stringContaining(child),
      });
    },
  );

  test('overwrite replaces rows that others refer to, but orphans none', async () => {
    const table = await db.table(PLAIN, OLD);
    const child = await db.table(
      `p int, FOREIGN KEY (p) REFERENCES ${table} (id)`,
      'INSERT INTO $t VALUES (1)',
    );
    expect(await faultOf(db.run({ table, mode: 'overwrite' }, NEW).complete())).toMatchObject({
      kind: 'data',
    });
    expect(await db.contents(table)).toEqual([[1, 'old']]);
    await db.run({ table, mode: 'overwrite' }, [[[1n, 'new']]]).complete();
    expect([await db.contents(table), await db.contents(child)]).toEqual([[[1, 'new']], [[1]]]);
  });

  test('loads a table that refers to itself, in any order of rows', async () => {
    const table = await db.table('id int PRIMARY KEY, up int, FOREIGN KEY (up) REFERENCES $t (id)');
    const schema = [column('id', INT), column('up', INT)];
    for (const mode of ['append', 'overwrite'] as const) {
      await db
        .run(
          { table, mode },
          [
            [
              [3n, 2n],
              [2n, 1n],
              [1n, null],
            ],
          ],
          { schema },
        )
        .complete();
    }
    expect(
      await faultOf(db.run({ table, mode: 'overwrite' }, [[[3n, 2n]]], { schema }).complete()),
    ).toMatchObject({ kind: 'data' });
    expect(await db.contents(table)).toEqual([
      [1, null],
      [2, 1],
      [3, 2],
    ]);
  });

  test('merge updates by key, inserts the rest and leaves other columns alone', async () => {
    const table = await db.table(
      `${PLAIN}, note text`,
      "INSERT INTO $t VALUES (1, 'a', 'one'), (2, 'a', 'two')",
    );
    expect(await db.run({ table, mode: 'merge' }, NEW).complete()).toEqual({
      rowsWritten: 2,
      rowsQuarantined: 0,
      warnings: [],
    });
    const { warnings } = await db.run({ table, mode: 'merge', key: ['v'] }, [[[7n, 'a']]]).complete();
    const ignoresCase = db.pick([], [expect.stringContaining('differ only in letter case')]);
    expect(warnings).toEqual([...ignoresCase, expect.stringContaining('no unique index')]);
    expect(await db.contents(table)).toEqual([
      [2, 'b', 'two'],
      [3, null, null],
      [7, 'a', 'one'],
    ]);
  });

  test('merge refuses duplicate, NULL, unknown and missing keys', async () => {
    const table = await db.table(PLAIN, OLD);
    const merge = (key: string[] | undefined, units: Row[][]) =>
      faultOf(db.run({ table, mode: 'merge', key }, units, { primaryKey: [] }).complete());
    const duplicate = await merge(['v'], [[[5n, 'secret']], [[6n, 'secret']]]);
    expect(duplicate).toMatchObject({
      code: 'DUPLICATE_KEY',
      detail: expect.stringContaining('secret'),
      reason: expect.not.stringContaining('secret'),
    });
    expect(await merge(['v'], NEW)).toMatchObject({ code: 'NULL_REFUSED' });
    expect(await merge(['nope'], NEW)).toMatchObject({ code: 'NO_MERGE_KEY' });
    expect(await merge(undefined, NEW)).toMatchObject({ code: 'NO_MERGE_KEY' });
    expect(await db.contents(table)).toEqual([[1, 'old']]);
  });

  test('a new table keeps keys apart that differ in case, accents or trailing spaces', async () => {
    const table = db.name();
    await db
      .run({ table }, [['q', 'Q', 'q ', 'é', 'e'].map((v) => [1n, v])], { primaryKey: ['v', 'id'] })
      .complete();
    expect((await db.values(`SELECT v FROM ${table}`)).sort()).toEqual(['Q', 'e', 'q', 'q ', 'é']);
    expect(await keyOf(table)).toEqual(['v', 'id']);
  });

  test('rows that break the primary key of a new table leave no table', async () => {
    const table = db.name();
    expect(
      await faultOf(
        db
          .run({ table }, [
            [
              [1n, 'a'],
              [1n, 'b'],
            ],
          ])
          .complete(),
      ),
    ).toMatchObject({ kind: 'data', remedy: expect.stringContaining('primaryKey: false') });
    expect(await db.tableNames()).not.toContain(table);
  });

  test.each([
    ['id int', 'MISSING_COLUMN', '"v"'],
    [`${PLAIN}, needed int NOT NULL`, 'MISSING_COLUMN', '"needed"'],
    ['id date, v text', 'TYPE_MISMATCH', '"id"'],
  ])('refuses the table (%s) before reading', async (columns, code, name) => {
    const run = db.run({ table: await db.table(columns), mode: 'append', onSchemaChange: 'fail' }, NEW);
    expect(await faultOf(run.prepare())).toMatchObject({
      kind: 'schema',
      code,
      reason: expect.stringContaining(name),
    });
  });

  test('refuses views and tables without transactions', async () => {
    const table = await db.table(
      PLAIN,
      'CREATE VIEW $t_view AS SELECT * FROM $t',
      db.pick('SELECT 1', 'ALTER TABLE $t ENGINE=MyISAM'),
    );
    for (const name of db.pick([`${table}_view`], [`${table}_view`, table])) {
      expect(await faultOf(db.run({ table: name, mode: 'append' }, NEW).prepare())).toMatchObject({
        code: 'UNUSABLE_TARGET',
      });
    }
  });

  test('keeps odd names as they are', async () => {
    const names = ['6" pipe', 'order', 'why?', "it's `$1` \\ :x", 'größe'];
    const schema = names.map((name) => column(name, TEXT));
    for (const mode of ['error', 'merge'] as const) {
      await db
        .run({ table: '"v1.2"', mode, onBadRow: 'quarantine' }, [[names]], { schema, primaryKey: ['why?'] })
        .complete();
    }
    expect(await db.database.query(db.pick('SELECT * FROM "v1.2"', 'SELECT * FROM `v1.2`'))).toEqual([
      Object.fromEntries(names.map((name) => [name, name])),
    ]);
  });

  test('takes the longest table name, and refuses names that would be cut or collide', async () => {
    const longest = 'x'.repeat(db.pick(63, 64));
    for (const mode of ['error', 'overwrite'] as const)
      await db.run({ table: longest, mode }, NEW).complete();
    for (const table of [`${longest}y`, '_longhaul_runs']) {
      expect(await faultOf(db.run({ table, mode: 'overwrite' }, []).complete())).toMatchObject({
        code: 'BAD_TARGET',
      });
    }
    const refusal = (...names: string[]) =>
      faultOf(db.run({ table: db.name() }, [], { schema: names.map((name) => column(name, INT)) }).prepare());
    expect(await refusal(`${longest}a`, `${longest}b`)).toMatchObject({ code: 'BAD_NAME' });
    expect(await refusal('a', db.pick('a', 'A'))).toMatchObject({ code: 'NAME_COLLISION' });
    expect(await db.contents(longest)).toHaveLength(2);
  });

  test('refuses the keys of a file target, and a job without a table', async () => {
    const { spec } = db.run({ table: 't' }, []).delivery;
    expect(db.target.staging(spec, 'lz4')).toMatchObject({ format: 'arrow', compression: 'lz4' });
    for (const extra of [
      { path: 'p' },
      { format: 'arrow' },
      { compression: 'zstd' },
      { fileSize: 1 },
    ] as const) {
      expect(() => db.target.staging({ ...spec, ...extra }, 'zstd')).toThrow(
        `target.${Object.keys(extra)[0]}`,
      );
    }
    expect(await faultOf(db.run({}, []).complete())).toMatchObject({ kind: 'job' });
  });

  test('the tables of one run create their schema and its bookkeeping at once', async () => {
    const schema = `${db.database.name}_Raw`;
    const { spec, token } = db.run({ schema }, []).delivery;
    const names = Array.from({ length: 8 }, (_, at) => `Part.${at}`);
    await Promise.all(
      names.map((name, at) =>
        db.run(db.target.specForTable(spec, name), [[[BigInt(at), name]]], { token }).complete(),
      ),
    );
    const all = names.map((name) => `SELECT v FROM "${schema}"."${name}"`).join(' UNION ALL ');
    expect((await db.values(all)).sort()).toEqual(names);
    await db.rows(`DROP SCHEMA "${schema}" ${db.pick('CASCADE', '')}`);
  });
});
