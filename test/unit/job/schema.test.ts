import fc from 'fast-check';
import { isJobError } from '../../../src/job/job-error';
import { parseJob } from '../../../src/job/schema';

function job({ source = {}, target = {}, ...rest }: Record<string, any> = {}) {
  return {
    source: { connection: 'shop', table: 'orders', ...source },
    target: { connection: 'lake', ...target },
    ...rest,
  };
}
const split = (partition: unknown) => job({ source: { partition } });
const tables = (rest: Record<string, any>) =>
  job({ ...rest, source: { table: undefined, tables: ['public.*'], ...rest.source } });

function refusalOf(input: unknown) {
  try {
    parseJob(input);
  } catch (error) {
    if (isJobError(error)) return error.message;
    throw error;
  }
  throw new Error('The job was accepted');
}

describe('a valid job', () => {
  test('gets the documented defaults', () => {
    expect(parseJob(job())).toEqual({
      sources: {
        source: {
          connection: 'shop',
          table: 'orders',
          types: {},
          partition: { by: 'auto' },
          consistency: 'auto',
        },
      },
      target: { connection: 'lake', mode: 'error', primaryKey: true, onBadRow: 'fail', maxBadRows: 1000 },
      concurrency: 4,
      staging: { compression: 'zstd' },
      retry: { maxRetries: 5, baseDelay: 1000, maxDelay: 60_000, jitter: 0.1, onUnknown: true },
      timeout: {
        initial: 30_000,
        factor: 2,
        max: 600_000,
        splitAfter: 3,
        connect: 30_000,
        query: 3_600_000,
        heartbeat: 10_000,
      },
      breaker: { threshold: 5, giveUpAfter: 900_000 },
    });
  });

  test('may write choices in any case, numbers in quotes and a single item without brackets', () => {
    const loose = job({
      source: { partition: { by: 'KEY', column: 'id', count: '8' }, types: { total: 'Text' } },
      target: { mode: ' Merge ', key: 'id' },
    });
    const clean = job({
      source: { partition: { by: 'key', column: 'id', count: 8 }, types: { total: 'text' } },
      target: { mode: 'merge', key: ['id'] },
    });
    expect(parseJob(loose)).toEqual(parseJob(clean));
  });

  test('has one spelling for a decimal in `types`, and refuses one that cannot be carried', () => {
    const typeOf = (v: unknown) => parseJob(job({ source: { types: { v } } })).sources.source.types.v;
    expect([' Decimal( 12, 2 )', 'numeric(5)'].map(typeOf)).toEqual(['decimal(12,2)', 'decimal(5,0)']);
    for (const type of ['decimal', 'decimal(39,0)', 'decimal(2,3)', 'decimal(0,0)'])
      expect(() => typeOf(type)).toThrow('1 to 38 digits');
    expect(() => typeOf('decimal(12')).toThrow('needs quotes');
    expect(() => typeOf('txt')).toThrow('text');
  });

  test('has durations in milliseconds and sizes in bytes', () => {
    const parsed = parseJob(job({ target: { fileSize: '1.5 MB' }, breaker: { giveUpAfter: '2H' } }));
    expect([parsed.target.fileSize, parsed.breaker.giveUpAfter]).toEqual([1_572_864, 7_200_000]);
  });

  test('moves a default limit out of the way of a given one', () => {
    expect(parseJob(job({ timeout: { initial: '20m' } })).timeout.max).toBe(1_200_000);
    expect(parseJob(job({ timeout: { max: '5s' } })).timeout.initial).toBe(5000);
    expect(parseJob(job({ retry: { maxDelay: '200ms' } })).retry.baseDelay).toBe(200);
  });

  test('keeps bounds as exact text', () => {
    const { partition } = parseJob(
      split({ by: 'key', column: 'id', lower: -5, upper: '9223372036854775807' }),
    ).sources.source;
    expect(partition).toMatchObject({ lower: '-5', upper: '9223372036854775807' });
  });

  test.each([
    ['2024-01-31', '2024-01-31'],
    ['2024-01-31 08:30', '2024-01-31T08:30:00'],
    ['2024-01-31t08:30:01.000001z', '2024-01-31T08:30:01.000001Z'],
    ['2024-01-31 08:30:01+05', '2024-01-31T08:30:01+05:00'],
    ['2024-01-31T08:30:01-0330', '2024-01-31T08:30:01-03:30'],
  ])('reads the moment %s', (given, from) => {
    expect(parseJob(split({ by: 'time', column: 'at', from: given })).sources.source.partition).toEqual({
      by: 'time',
      column: 'at',
      from,
      every: 3_600_000,
      minSpan: 60_000,
    });
  });

  test('may cover a single day', () => {
    const day = { by: 'time', column: 'at', every: 'Day', from: '2024-01-31', to: '2024-01-31' };
    expect(parseJob(split(day)).sources.source.partition).toMatchObject({ every: 'day', to: '2024-01-31' });
  });
});

describe('a bad job', () => {
  const namesOf = (length: number) => Array.from({ length }, (_, at) => `t${at}`);

  test.each<[RegExp, unknown]>([
    [/it must be a map/, 'orders'],
    [/target is missing/, { source: job().source }],
    [/source\.tabel is not a known key\. Did you mean "table"\?/, job({ source: { tabel: 't' } })],
    [/retry\.max_retries .* "maxRetries"/, job({ retry: { max_retries: 1 } })],
    [/breaker\.colour .* threshold and giveUpAfter/, job({ breaker: { colour: 1 } })],
    [/target\.mode must be one of .* Did you mean "append"\?/, job({ target: { mode: 'apend' } })],
    [/mode is not a known key here\. Put it under target/, { ...job(), mode: 'append' }],
    [/target\.path must be .* Put it in quotes/, job({ target: { path: { date: null } } })],
    [/target\.path must stay below/, job({ target: { path: '~/out' } })],
    [/source\.where has no value/, job({ source: { where: null } })],
    [/source\.where is empty/, job({ source: { where: ' ' } })],
    [/source\.table must be .* Put it in quotes/, job({ source: { table: 2024 } })],
    [/target\.table has a closing semicolon/, job({ target: { table: 'orders;' } })],
    [/target\.table has .* single or curly quotes/, job({ target: { table: "'orders'" } })],
    [/target\.table has .* single or curly quotes/, job({ target: { table: 'raw.“Orders”' } })],
    [/source\.columns must be a list/, job({ source: { columns: 'a, b' } })],
    [/source\.columns has the same item twice/, job({ source: { columns: ['a', 'a'] } })],
    [/source\.table and source\.query cannot go together/, job({ source: { query: 'SELECT 1' } })],
    [/source\.columns is for a single table/, tables({ source: { columns: ['a'] } })],
    [/target\.table is for a single table/, tables({ target: { table: 't' } })],
    [/target\.key is for a single table/, tables({ target: { key: ['id'] } })],
    [/source\.tables only excludes/, tables({ source: { tables: ['!tmp_*'] } })],
    [/target\.path must stay below/, job({ target: { path: 'a/../../b' } })],
    [/target\.path must stay below/, job({ target: { path: '/data' } })],
    [
      /target\.table is for a database and target\.format is for files/,
      job({ target: { table: 't', format: 'arrow' } }),
    ],
    [
      /target\.compression is snappy.* none, lz4 or zstd/,
      job({ target: { format: 'arrow', compression: 'snappy' } }),
    ],
    [
      /target\.encoding is compact, which only Parquet/,
      job({ target: { format: 'arrow', encoding: 'compact' } }),
    ],
    [/target\.primaryKey must be true or false/, job({ target: { primaryKey: 'no' } })],
    [/concurrency must be a whole number from 1 to 256/, job({ concurrency: 257 })],
    [/timeout\.initial must be a duration with its unit/, job({ timeout: { initial: 30 } })],
    [/timeout\.initial is longer than timeout\.max/, job({ timeout: { initial: '2m', max: '1m' } })],
    [/retry\.baseDelay is longer/, job({ retry: { baseDelay: '2m', maxDelay: '1m' } })],
    [/timeout\.max must be a duration .* to 24d/, job({ timeout: { max: '25d' } })],
    [/source\.tables has more than 10,000 items/, tables({ source: { tables: namesOf(10_001) } })],
    [
      /sources must have from 1 to 64 entries/,
      { sources: Object.fromEntries(namesOf(65).map((name) => [name, job().source])), target: job().target },
    ],
    [/name is longer than 200 bytes/, job({ name: 'é'.repeat(101) })],
    [/it is larger than 1\.0 MB/, job({ source: { where: 'x'.repeat(2 ** 20) } })],
    [/partition\.by must be one of .* Did you mean "blocks"\?/, split({ by: 'block' })],
    [/partition\.by is missing/, split({ column: 'id' })],
    [/partition\.count must be a whole number from 1 to 100,000/, split({ count: 100_001 })],
    [/partition\.min is greater than max/, split({ min: 9, max: 8 })],
    [/partition\.upper is missing/, split({ by: 'key', column: 'id', lower: 1 })],
    [
      /partition\.upper is beyond 2\^53.* quotes/,
      split({ by: 'key', column: 'id', lower: 1, upper: 2 ** 53 }),
    ],
    [
      /lower is greater/,
      split({ by: 'key', column: 'id', lower: '9007199254740993', upper: '9007199254740992' }),
    ],
    [/partition\.from must be a date/, split({ by: 'time', column: 'at', from: '2023-02-29' })],
    [/partition\.from must be a date/, split({ by: 'time', column: 'at', from: '01/02/2024' })],
    [
      /partition\.from is not before to/,
      split({ by: 'time', column: 'at', from: '2024-02-01', to: '2024-01-31' }),
    ],
    [/partition\.where\[1\] is empty/, split({ by: 'predicates', where: ['a < 5', ''] })],
  ])('is refused with %s', (message, input) => {
    expect(refusalOf(input)).toMatch(message);
  });

  test('has each bad key named, up to ten', () => {
    expect(refusalOf(job({ concurrency: 0, target: { mode: 'x' } }))).toMatch(
      /- target\.mode .*\n- concurrency /,
    );
    const unknown = Object.fromEntries(Array.from({ length: 25 }, (_, index) => [`key${index}`, 1]));
    expect(refusalOf(job(unknown))).toMatch(/key9 .*\n- and 15 more\.$/);
  });

  test('does not have a URL repeated, wherever it stands', () => {
    const url = 'postgres://app:hunter2@db/shop';
    expect(refusalOf(job({ source: { connection: url } }))).toMatch(/not a URL.*LONGHAUL_CONNECTION_/);
    for (const input of [
      url,
      job({ source: { connection: url } }),
      job({ [url]: 1 }),
      job({ target: { mode: url } }),
    ]) {
      expect(refusalOf(input)).not.toContain('hunter2');
    }
  });

  test('gives a JobError and no other, whatever JSON a key holds', () => {
    const places = [
      (value: unknown) => job({ retry: value, timeout: { max: value }, concurrency: value }),
      (value: unknown) => job({ source: { columns: value, types: value, partition: value } }),
      (value: unknown) => split({ by: value }),
      (value: unknown) => split({ by: 'key', column: 'id', lower: value, upper: '1', min: value, max: 2 }),
      (value: unknown) => split({ by: 'time', column: 'at', from: value, to: '2024-01-01', every: value }),
    ];
    const property = fc.property(fc.constantFrom(...places), fc.jsonValue(), (place, value) => {
      expect(refusalOf({ ...place(value), name: '' })).toContain('name is empty');
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
