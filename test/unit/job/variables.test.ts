import { resolveRunTime } from '../../../src/job/run-time';
import { parseJob } from '../../../src/job/schema';
import { expandVariables } from '../../../src/job/variables';

const ENVIRONMENT = { ENV: 'prod', EMPTY: '' };
const expand = (job: object) => expandVariables(job, ENVIRONMENT, () => 'job.yaml');
const asRun = (job: unknown) => resolveRunTime(parseJob(job), Date.UTC(2024, 0, 2));
const jobTo = (target: object) => ({
  source: { connection: 'in', table: 't' },
  target: { connection: 'out', ...target },
});

test('names, tables, schemas and paths are filled in, and SQL is not', () => {
  const jobWith = (value: string) => ({
    name: `nightly-${value}`,
    source: { connection: value, tables: [`${value}.*`], where: "tag = '${ENV}'" },
    sources: { a: { table: value, path: value, query: "SELECT '${ENV}'", request: { path: `/${value}` } } },
    transform: { sql: "SELECT '${UNSET}'" },
    target: { table: `fp_${value}_${value}`, schema: value, path: `${value}/{date}` },
  });
  expect(expand(jobWith('${ENV}${EMPTY}'))).toEqual(jobWith('prod'));
});

test.each([
  ['${UNSET}', /job.yaml: target.table uses \$\{UNSET\}, which is not set/],
  ['${toString}', /not set/],
  ['${ENV:-dev}', /no default/],
])('%s is an error', (table, message) => {
  expect(() => expand(jobTo({ table }))).toThrow(message);
});

test('a job that was not expanded still parses, as a stored one must, and is refused when it is to run', () => {
  const job = jobTo({ table: 'fp_${ENV}' });
  expect(parseJob(job).target.table).toBe('fp_${ENV}');
  expect(() => asRun(job)).toThrow(/target.table has a \$\{/);
});

test('a second dollar sign keeps the text, with or without a job file', () => {
  const job = jobTo({ table: 'fp_$${ENV}' });
  expect([asRun(job).target.table, asRun(expand(job)).target.table]).toEqual(['fp_${ENV}', 'fp_${ENV}']);
});

test("a dollar sign before a path's placeholder stays one", () => {
  expect(asRun(expand(jobTo({ path: '${date}' }))).target.path).toBe('$2024-01-02');
});
