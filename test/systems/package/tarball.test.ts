// The tarball, unpacked outside the checkout. In place of a download, each declared dependency is a link to the
// checkout's copy, so the package can reach those and no other.
import { mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { delimiter, dirname, join } from 'node:path';
import { jobJsonSchema } from '../../../src/job/json-schema';
import { condaPrograms } from '../../support/conda';
import { createProject, type Project, readFolder } from '../../support/longhaul';
import { createPostgresDatabase } from '../../support/postgres';
import { runProgram } from '../../support/run-program';
import { NODE_PACKAGES } from '../../support/server-versions';

const ROOT = join(__dirname, '../../..');

/** Users' programs rely on each of these names. */
const EXPORTS = {
  longhaul: [
    'JobError',
    'TransferError',
    'adviseJdbc',
    'adviseSpark',
    'createLogger',
    'createSchedule',
    'createTransferHost',
    'defineJob',
    'parseJob',
    'readLiveProgress',
    'readSettings',
    'startRetry',
    'startTransfer',
    'startWorker',
    'updateSchedule',
    'waitForResult',
  ],
  'longhaul/job': ['defineJob'],
  'longhaul/workflows': ['extractTable', 'loadTable', 'retry', 'transfer'],
};
const TYPES = [
  'HostOptions',
  'JdbcAdvice',
  'JdbcDialect',
  'JdbcRequest',
  'Job',
  'JobInput',
  'Progress',
  'RetryRequest',
  'RunEvent',
  'RunningWorker',
  'ScheduleInfo',
  'ScheduleOptions',
  'Settings',
  'SparkAdvice',
  'SparkCluster',
  'SparkRequest',
  'StartOptions',
  'StartWorkerOptions',
  'StartedRun',
  'TransferHost',
  'TransferResult',
  'WaitOptions',
  'Workload',
];

let project: Project;
let files: string[];
let manifest: any;

const installed = (path: string) => project.path('node_modules/longhaul', path);
const read = (path: string) => readFileSync(installed(path), 'utf8');
const node = (...args: string[]) =>
  runProgram(process.execPath, args, { cwd: project.folder, env: { ...project.env, NODE_PATH: undefined } });

beforeAll(async () => {
  project = await createProject({ temporal: 'none', env: { LONGHAUL_STORE: undefined } });
  // Without its scripts, npm packs the build that the other tests are using, and leaves it alone.
  const pack = ['pack', '--ignore-scripts', '--offline', '--json', '--pack-destination', project.folder];
  const [tarball] = JSON.parse(await runProgram('npm', pack, { cwd: ROOT }));
  files = tarball.files.map(({ path }: any) => path);
  mkdirSync(installed('.'), { recursive: true });
  await runProgram('tar', [
    '-xzf',
    project.path(tarball.filename),
    '--strip-components=1',
    '-C',
    installed('.'),
  ]);
  manifest = JSON.parse(read('package.json'));
  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(dirname(project.path('node_modules', name)), { recursive: true });
    symlinkSync(realpathSync(join(ROOT, 'node_modules', name)), project.path('node_modules', name));
  }
});
afterAll(() => project.close());

/** What a compiled file imports: packages by their name, and its siblings by their relative path. */
function importsOf(file: string) {
  const named = read(file).matchAll(
    /(?:(?:\brequire|\(__filename\))\(|\bimport\(|^(?:import|export) .* from )["']([^"']+)["']/gm,
  );
  return [...named]
    .map(([, name]) => name as string)
    .filter((name) => !isBuiltin(name))
    .map((name) => /^(@[^/]+\/)?[^./][^/]*/.exec(name)?.[0] ?? name);
}

test('it holds the build, the schema, the licence and the README, and nothing else', () => {
  expect(files.filter((file) => !/^dist\/.*\.(js|d\.ts)$/.test(file)).sort()).toEqual([
    'LICENSE',
    'README.md',
    'dist/job.schema.json',
    'package.json',
  ]);
  expect(read('dist/job.schema.json')).toBe(JSON.stringify(jobJsonSchema(), null, 2));
});

test('it declares the packages that it imports and no other, and every driver as optional', () => {
  const code = files.filter((file) => file.endsWith('.js') && file !== 'dist/workflow-bundle.js');
  const imported = new Set(code.flatMap(importsOf).filter((name) => !name.startsWith('.')));
  const { dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta } = manifest;
  expect(imported).toEqual(
    new Set(Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })),
  );
  expect(Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional)).toEqual([]);
});

test.each(['own', '22', '24'] as const)(
  'its command copies a table on the embedded server (Node: %s)',
  async (version) => {
    const programs =
      version === 'own' ? dirname(process.execPath) : await condaPrograms(NODE_PACKAGES[version]);
    const env = { ...project.env, PATH: [programs, project.env.PATH].join(delimiter) };
    expect(await runProgram('env', ['node', '--version'], { env })).toContain(
      version === 'own' ? process.version : `v${version}.`,
    );
    const copy = `copy-${version}`;
    const database = await createPostgresDatabase();
    await database.query('CREATE TABLE orders AS SELECT n AS id FROM generate_series(1, 3) n');
    const args = ['run', '--from', database.url, '--table', 'orders', '--to', copy, '--json'];
    const printed = await runProgram(
      installed(manifest.bin.longhaul),
      [...args, '--sql', 'FROM source WHERE id > 1'],
      {
        cwd: project.folder,
        env,
      },
    ).finally(() => database.drop());
    expect(JSON.parse(printed)).toMatchObject({ status: 'completed', rowsWritten: 2 });
    expect((await readFolder(project.path(copy), { orderBy: 'id' })).rows).toEqual([
      { id: '2' },
      { id: '3' },
    ]);
  },
);

test('import and require give the listed exports, which the docs name', async () => {
  const script = `
    import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    const found = {};
    for (const entry of ${JSON.stringify(Object.keys(EXPORTS))}) {
      const [imported, required] = [await import(entry), require(entry)];
      found[entry] = Object.keys(required).map((name) => imported[name] === required[name] && name).sort();
    }
    console.log(JSON.stringify([found, require('longhaul/job.schema.json').title]));`;
  expect(JSON.parse(await node('--input-type=module', '--eval', script))).toEqual([EXPORTS, 'Longhaul job']);

  const declared = read('dist/index.d.ts').match(/(?<=^export .*[{,] (type )?)\w+(?=,| })/gm);
  expect(declared?.sort()).toEqual([...EXPORTS.longhaul, ...TYPES].sort());
  const docs = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
  expect(
    [...Object.values(EXPORTS).flat(), ...TYPES].filter((name) => !docs.includes(`\`${name}\``)),
  ).toEqual([]);
});

test('its types serve both kinds of module, and need no optional package', async () => {
  const program = `
    import { defineJob, type TransferResult } from 'longhaul';
    import type { JobInput } from 'longhaul/job';
    import { transfer } from 'longhaul/workflows';
    const job: JobInput = defineJob({ source: { connection: 'a' }, target: { connection: 'b' } });
    export const result: Promise<TransferResult> = transfer(job);
    // @ts-expect-error There is no such mode.
    defineJob({ source: { connection: 'a' }, target: { connection: 'b', mode: 'upsert' } });`;
  const sources = ['program.mts', 'program.cts'];
  for (const name of sources) writeFileSync(project.path(name), program);
  const options = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--listFiles'];
  const loaded = await node(require.resolve('typescript/bin/tsc'), ...options, ...sources);

  const ours = loaded.split('\n').filter((path) => path.startsWith(installed('dist')));
  expect(ours).toContain(installed('dist/index.d.ts'));
  const needed = ours.flatMap(importsOf).filter((name) => !name.startsWith('.'));
  // The types of pg and proper-lockfile are packages of their own, which users do not get.
  const isTyped = (name: string) =>
    name in manifest.dependencies && !(`@types/${name}` in manifest.devDependencies);
  expect(needed.filter((name) => !isTyped(name))).toEqual([]);
}, 240_000);

test('a driver that is missing is named', async () => {
  const drivers = {
    'sqlserver://app:pw@127.0.0.1/db': 'tedious',
    'oracle://app:pw@127.0.0.1/db': 'oracledb',
    'snowflake://app:pw@account/db/public': 'snowflake-sdk',
    'bigquery://project/db': '@google-cloud/bigquery',
    's3://bucket/folder': '@aws-sdk/client-s3',
    'az://container/folder': '@azure/storage-blob',
  };
  // It stops at once if a driver is within reach, so nothing can connect.
  const script = `
    const load = require('node:module').createRequire(${JSON.stringify(installed('dist/index.js'))});
    for (const name of Object.keys(load('../package.json').peerDependencies))
      assert.throws(() => load.resolve(name));
    const { sources } = new (load('./connectors/registry').Connectors)();
    async function describe(url) {
      const scheme = url.split(':')[0];
      const source = await sources.get({ connection: { name: 'db', scheme, url }, connectTimeout: 60000 });
      const spec = { types: {}, partition: { by: 'none' }, ...(scheme.length > 2 && { table: 't' }) };
      await source.describe({ ...spec, consistency: 'auto' }, undefined, new AbortController().signal);
    }
    const urls = ${JSON.stringify(Object.keys(drivers))};
    Promise.all(urls.map((url) => describe(url).catch(String))).then((all) => console.log(JSON.stringify(all)));`;
  expect(JSON.parse(await node('--eval', script))).toEqual(
    Object.values(drivers).map((name) => expect.stringContaining(`npm install ${name}`)),
  );
});
