import { connect, createServer, type AddressInfo } from 'node:net';
import type { Row } from '../../support/batches';
import { inTheClear } from '../../support/statement-trap';
import { publishAround } from '../../support/beside-publish';
import { type Engine, ENGINES, faultOf, targetAt, useWarehouse } from '../../support/load-harness';

const NEW: Row[][] = [[[2n, 'b']], [[3n, 'c']]];
const COUNTS = { rowsWritten: 2, rowsQuarantined: 0, warnings: [] };
const CLOSED = { isOpen: async () => false };

/** A target whose connection is cut at the first statement that matches: before the server gets it, or before its answer. */
async function targetCutAt(engine: Engine, url: string, statement: RegExp, when: 'before' | 'after') {
  const { hostname, port, host } = new URL(url);
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: hostname, port: Number(port), noDelay: true });
    const cut = () => [client, upstream].forEach((socket) => socket.destroy());
    let isDoomed = false;
    client.on('data', (bytes) => {
      isDoomed ||= statement.test(bytes.toString('latin1'));
      if (isDoomed && when === 'before') cut();
      else upstream.write(bytes);
    });
    upstream.on('data', (bytes) => (isDoomed ? cut() : client.write(bytes)));
    for (const socket of [client, upstream]) socket.on('error', cut).on('close', cut);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const target = targetAt(
    engine,
    inTheClear(url.replace(host, `127.0.0.1:${(server.address() as AddressInfo).port}`)),
  );
  return { target, close: () => target.close().then(() => void server.close()) };
}

describe.each(ENGINES)('repeating and overlapping steps on %s', (engine) => {
  const db = useWarehouse(engine);
  afterEach(() => jest.restoreAllMocks());
  afterEach(async () => expect(await db.leftovers()).toEqual([]));

  const existing = () => db.table('id int, v text', "INSERT INTO $t VALUES (1, 'old')");
  const ids = (table: string) => db.values(`SELECT id FROM ${table} ORDER BY 1`);
  const twice = <T>(step: () => Promise<T>) => Promise.all([step(), step()]);

  const MODES = [
    ['error', [2, 3]],
    ['append', [1, 2, 3]],
    ['overwrite', [2, 3]],
    ['merge', [1, 2, 3]],
  ] as const;

  test.each(MODES)('every step of mode %s may run twice at once, and again later', async (mode, expected) => {
    // With the clock stopped, no step takes its twin for abandoned, however slow that is.
    jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    const table = mode === 'error' ? db.name() : await existing();
    const run = db.run({ table, mode }, NEW);
    await twice(() => run.prepare());
    expect(await twice(() => run.begin())).toEqual([[], []]);
    await twice(() => run.load(0));
    expect(await run.begin()).toEqual([run.ids[0]]);
    await Promise.all([run.load(0), twice(() => run.load(1))]);
    expect(await twice(() => run.publish())).toEqual([COUNTS, COUNTS]);
    expect(await run.prepare()).toMatchObject({ state: 'published', lastRun: run.delivery.token });
    expect(await run.begin()).toEqual(run.ids);
    await run.load(0);
    expect(await twice(() => run.release())).toEqual([COUNTS, COUNTS]);
    expect(await ids(table)).toEqual(expected);

    await db.run({ table, mode: 'overwrite' }, [[[9n, 'later']]]).complete();
    expect(await run.publish()).toEqual(COUNTS);
    expect(await ids(table)).toEqual([9]);
  });

  describe.each(['before', 'after'] as const)('a connection cut just %s the commit', (when) => {
    test.each(MODES)('of a load and of the publish changes nothing in mode %s', async (mode, expected) => {
      const table = mode === 'error' ? db.name() : await existing();
      const run = db.run({ table, mode }, NEW);
      const cut = await targetCutAt(engine, db.database.url, /\bCOMMIT\b|RENAME TABLE|DROP TABLE `/, when);
      const failsOverCut = async (step: () => Promise<unknown>) => {
        run.target = cut.target;
        expect(await faultOf(step())).toMatchObject({ kind: 'connection' });
        run.target = db.target;
      };
      await run.prepare();
      await run.begin();
      await failsOverCut(() => run.load(0));
      expect(await run.begin()).toEqual(when === 'after' ? [run.ids[0]] : []);
      await Promise.all([run.load(0), run.load(1)]);
      await failsOverCut(() => run.publish());
      await cut.close();
      expect(await run.release(true)).toEqual(when === 'after' ? COUNTS : undefined);
      expect(await run.complete()).toMatchObject({ rowsWritten: 2 });
      expect(await ids(table)).toEqual(expected);
    });
  });

  test('a run that takes over learns of a publish whose reply was lost', async () => {
    const table = db.name();
    const first = db.run({ table }, NEW);
    await first.stage();
    const cut = await targetCutAt(engine, db.database.url, /\bCOMMIT\b|RENAME TABLE/, 'after');
    await faultOf(cut.target.publish(first.delivery, first.ids, async () => {}));
    await cut.close();
    const second = db.run({ table, mode: 'append' }, []);
    expect(await second.prepare(CLOSED)).toMatchObject({ state: 'ready', lastRun: first.delivery.token });
    expect([await first.release(), await second.release()]).toEqual([COUNTS, undefined]);
  });

  test('a repeat overtakes a load that hangs', async () => {
    const table = db.name();
    const run = db.run({ table, primaryKey: false }, NEW);
    await run.prepare();
    await run.begin();
    const zombie = await run.stalledLoad(0);
    await run.complete();
    zombie.resume();
    expect(await zombie.outcome).toBe('connection');
    expect(await ids(table)).toEqual([2, 3]);
  });

  test('release removes everything while a load hangs, and later steps add nothing', async () => {
    const table = await existing();
    const run = db.run({ table, mode: 'append' }, NEW);
    await run.prepare();
    await run.begin();
    const zombie = await run.stalledLoad(0);
    expect(await run.release()).toBeUndefined();
    zombie.resume();
    expect(await zombie.outcome).toBe('connection');
    for (const step of [() => run.load(1), () => run.begin(), () => run.publish()]) {
      expect(await faultOf(step())).toMatchObject({ kind: 'conflict' });
    }
    expect(await ids(table)).toEqual([1]);
  });

  test("a run of many units does not wait for another table's load", async () => {
    const slow = db.run({ table: db.name() }, NEW);
    await slow.prepare();
    await slow.begin();
    const stalled = await slow.stalledLoad(0);
    const units = Array.from({ length: 12 }, (_, id): Row[] => [[BigInt(id), 'x']]);
    expect(await db.run({ table: db.name() }, units).complete()).toMatchObject({ rowsWritten: 12 });
    stalled.resume();
    expect(await stalled.outcome).toBe('loaded');
    await slow.release();
  });

  test('an aborted load is rolled back', async () => {
    const abort = new AbortController();
    const run = db.run({ table: db.name() }, NEW, { signal: abort.signal });
    await run.prepare();
    await run.begin();
    const stalled = await run.stalledLoad(0);
    abort.abort();
    stalled.resume();
    expect(await stalled.outcome).not.toBe('loaded');
    const again = db.run(run.delivery.spec, NEW, { token: run.delivery.token });
    expect(await again.begin(run.ids)).toEqual([]);
    await again.release();
  });

  test('publishes exactly the given units, and discards what stale ones loaded', async () => {
    const table = db.name();
    const run = db.run({ table }, [...NEW, [[4n, 'd']]]);
    const [a, b, c] = run.ids as [string, string, string];
    await run.prepare();
    await run.begin([a, b]);
    await run.load(0);
    expect(await faultOf(run.publish([a, b]))).toMatchObject({ code: 'UNITS_MISMATCH' });
    await run.load(1);
    expect(await faultOf(run.publish([a]))).toMatchObject({ code: 'UNITS_MISMATCH' });
    expect(await run.begin([a, c])).toEqual([]);
    expect(await faultOf(run.load(1))).toMatchObject({ code: 'LOAD_WITHDRAWN' });
    await Promise.all([run.load(0), run.load(2)]);
    await run.publish([a, c]);
    expect(await ids(table)).toEqual([2, 4]);
  });

  test('refuses a unit with fewer rows than were recorded', async () => {
    const run = db.run({ table: db.name() }, NEW);
    Object.assign(run.units[0]!.files[0]!, { rows: 2 });
    expect(await faultOf(run.complete())).toMatchObject({ code: 'ROW_COUNT_MISMATCH' });
  });

  test('of several runs at once, one gets the lease and the others are told which', async () => {
    const table = await existing();
    const runs = [1, 2, 3, 4].map(() => db.run({ table, mode: 'append' }, NEW));
    const outcomes = await Promise.allSettled(runs.map((run) => run.prepare()));
    const winners = runs.filter((_, at) => outcomes[at]!.status === 'fulfilled');
    expect(winners).toHaveLength(1);
    for (const outcome of outcomes.filter((each) => each.status === 'rejected')) {
      expect(outcome.reason.fault).toMatchObject({
        kind: 'conflict',
        reason: expect.stringContaining(winners[0]!.workflowId),
      });
    }
    for (const loser of runs.filter((run) => run !== winners[0])) await loser.release();
    await winners[0]!.begin();
    await winners[0]!.release();
    await db.run({ table, mode: 'append' }, NEW).complete();
    expect(await ids(table)).toEqual([1, 2, 3]);
  });

  test('a closed run loses its lease, cannot publish, and can still be purged', async () => {
    const table = await existing();
    const [closed, next] = [
      db.run({ table, mode: 'overwrite' }, NEW),
      db.run({ table, mode: 'append' }, [[[7n, 'x']]]),
    ];
    await closed.stage();
    const asked = jest.fn(async () => false);
    await next.prepare({ isOpen: asked });
    expect(asked).toHaveBeenCalledWith(
      expect.objectContaining({ workflowId: closed.workflowId, host: 'hôte' }),
    );
    expect(await faultOf(closed.publish())).toMatchObject({ code: 'LEASE_LOST' });
    await closed.release();
    await next.begin();
    await next.load(0);
    await next.publish();
    expect(await ids(table)).toEqual([1, 7]);
  });

  test('a retry keeps what was loaded, unless another run has published since', async () => {
    const table = await existing();
    const run = db.run({ table, mode: 'append' }, NEW);
    const expected = { lastRun: (await run.stage()).lastRun };
    await run.release(true);
    await run.prepare({ expected });
    expect(await run.begin()).toEqual(run.ids);
    await run.release(true);
    await db.run({ table, mode: 'append' }, []).complete();
    expect(await faultOf(run.prepare({ expected }))).toMatchObject({ code: 'PUBLISHED_SINCE' });
    await run.release();
  });

  test('a table that is altered during the load is loaded afresh', async () => {
    const table = await existing();
    const run = db.run({ table, mode: 'append' }, NEW);
    await run.stage();
    await db.rows(`ALTER TABLE ${table} ${db.pick('ALTER v TYPE', 'MODIFY v')} varchar(5)`);
    expect(await faultOf(run.publish())).toMatchObject({ code: 'TARGET_CHANGED' });
    expect(await run.begin()).toEqual([]);
    expect(await run.complete()).toMatchObject({ rowsWritten: 2 });
  });

  test('readers see the old rows until an overwrite commits', async () => {
    const table = await existing();
    await publishAround(
      db,
      db.run({ table, mode: 'overwrite' }, NEW),
      ['SET published_at', 'COMMIT'],
      async () => expect(await ids(table)).toEqual([1]),
    );
    expect(await ids(table)).toEqual([2, 3]);
  });

  test('refuses bookkeeping of a later format', async () => {
    const table = db.name();
    await db.run({ table }, NEW).complete();
    await db.rows(`UPDATE _longhaul_targets SET format = 2 WHERE table_name = '${table}'`);
    expect(await faultOf(db.run({ table, mode: 'append' }, NEW).prepare())).toMatchObject({
      code: 'UNKNOWN_FORMAT',
    });
  });
});
