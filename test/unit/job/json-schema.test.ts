import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { jobJsonSchema } from '../../../src/job/json-schema';
import { KEY_DESCRIPTIONS } from '../../../src/job/key-descriptions';
import { parseJob } from '../../../src/job/schema';

const ROOT = join(__dirname, '../../..');
const schema = JSON.parse(JSON.stringify(jobJsonSchema()));
const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
const problemsOf = (job: unknown) => (validate(job) ? [] : validate.errors);

const target = { connection: 'lake' };
const reading = (keys: object) => ({ source: { connection: 'shop', ...keys }, target });
const FULL = parse(readFileSync(join(__dirname, '../../fixtures/full-job.yaml'), 'utf8'));
const JOBS = [
  FULL,
  { $schema: './node_modules/longhaul/dist/job.schema.json', ...reading({}) },
  {
    source: { connection: ' shop ', table: 't', columns: 'id', incremental: { cursor: 'id', lookback: 5 } },
    target: { connection: 'lake', mode: ' Merge ', key: 'id', maxBadRows: '10' },
    retry: { jitter: '0.5' },
  },
  reading({ types: { a: 'Text', b: 'boolean', c: 'decimal(12,2)', d: 'NUMERIC( 5 )' } }),
  reading({ tables: 'public.*', partition: { count: 8 } }),
  reading({ partition: { by: 'KEY', column: 'id', lower: -1, upper: '9223372036854775807' } }),
  reading({ partition: { by: 'time', column: 'at', every: 'Day', window: '6h' } }),
  reading({ partition: { by: 'predicates', where: ['a < 5'], allowGaps: true } }),
  reading({ partition: { by: 'tokens', count: 4 } }),
  reading({
    request: { method: 'post', path: '/a', records: 'data' },
    partition: { by: 'ids', total: { path: '/count', field: 'n' } },
    rateLimit: '20/s',
  }),
  {
    sources: { a: { connection: 'shop', table: 'a' }, b: { connection: 'shop', query: 'SELECT 1' } },
    transform: { sql: 'SELECT 1', engine: 'Spark', connection: 'spark', cluster: { driverMemory: 8 } },
    target,
    notify: { connection: 'hook' },
  },
];

function isAccepted(job: unknown) {
  try {
    return Boolean(parseJob(job));
  } catch {
    return false;
  }
}

/** The job with one more key, in each of its maps in turn. */
function withUnknownKey(value: any): unknown[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [];
  const below = Object.keys(value).flatMap((key) =>
    withUnknownKey(value[key]).map((changed) => ({ ...value, [key]: changed })),
  );
  return [{ ...value, colour: 1 }, ...below];
}

test.each(JOBS)('takes job %#, and refuses an unknown key in any of its maps', (job) => {
  parseJob(job);
  expect(problemsOf(job)).toEqual([]);
  const changed = withUnknownKey(job);
  expect(changed.length).toBeGreaterThan(2);
  expect(changed.filter((each) => validate(each) || isAccepted(each))).toEqual([]);
});

test('takes the jobs of the docs and the examples', () => {
  const texts = ['docs', 'examples'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).flatMap((name) => {
      if (!/\.(md|yaml)$/.test(name)) return [];
      const text = readFileSync(join(ROOT, folder, name), 'utf8');
      return name.endsWith('.yaml') ? [text] : (text.match(/(?<=```yaml\n)[^`]*(?=```)/g) ?? []);
    }),
  );
  const jobs = texts.filter((text) => /^target:/m.test(text)).map((text) => parse(text));
  const accepted = jobs.filter(isAccepted);
  expect(accepted.length).toBeGreaterThan(5);
  expect(accepted.flatMap(problemsOf)).toEqual([]);
});

test.each([
  { target },
  { ...reading({}), sources: {} },
  { ...reading({}), concurrency: 0 },
  reading({ consistency: 'eventual' }),
  reading({ partition: { by: 'key' } }),
  reading({ partition: { column: 'id' } }),
])('refuses %j', (job) => expect(validate(job)).toBe(false));

test('offers choices and defaults, and describes every key and no other', () => {
  expect(schema.properties.target.properties.mode).toMatchObject({
    default: 'error',
    anyOf: [{ enum: ['error', 'ignore', 'append', 'overwrite', 'merge'] }, {}],
  });
  const keys: [string, any][] = [];
  JSON.stringify(schema, (name, value) => {
    if (name === 'properties') keys.push(...Object.entries(value));
    return value;
  });
  expect(keys.filter(([, { description }]) => !description).map(([key]) => key)).toEqual([]);
  expect(new Set(keys.map(([, { description }]) => description))).toEqual(
    new Set(Object.values(KEY_DESCRIPTIONS)),
  );
});

test('$schema changes nothing in the job', () => {
  expect(parseJob({ $schema: 'job.schema.json', ...FULL })).toStrictEqual(parseJob(FULL));
});
