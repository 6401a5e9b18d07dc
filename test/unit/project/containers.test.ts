// These checks need no container engine. They keep the container files true to the rest of the project.
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { TEMPORAL_CLI_VERSION } from '../../../src/client/temporal-cli/origins';
import { parseJob } from '../../../src/job/schema';
import { readSettings } from '../../../src/settings/settings';
import { CLI_PATH } from '../../support/cli-process';
import { runProgram } from '../../support/run-program';
import { tempFolder } from '../../support/temp-folder';

const ROOT = join(__dirname, '../../..');
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const dockerfile = read('Dockerfile');
const { services, volumes } = parse(read('docker-compose.yml'));
const all = (key: string): string[] => Object.values<any>(services).flatMap((service) => service[key] ?? []);
const captures = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map((match) => match[1] as string);

test('ports are open on loopback only', () => {
  expect(all('ports').map((port) => port.split(':')[0])).toEqual(Array(7).fill('127.0.0.1'));
});

test('every mount is a declared volume or a file of the project', () => {
  const sources = all('volumes').map((mount) => mount.split(':')[0] as string);
  const exists = (source: string) =>
    source.startsWith('.') ? existsSync(join(ROOT, source)) : source in volumes;
  expect(sources.filter(exists)).toEqual(sources);
});

test('the image copies exactly what .dockerignore lets in, and all of it exists', () => {
  const copied = captures(dockerfile, /^COPY (?!--from)(.+) \S+$/gm).flatMap((paths) => paths.split(' '));
  expect(copied).toContain('src');
  expect(copied.filter((path) => existsSync(join(ROOT, path)))).toEqual(
    captures(read('.dockerignore'), /^!(.+)$/gm),
  );
});

test("the image builds with the package's script and runs its command", async () => {
  const { scripts, bin } = JSON.parse(read('package.json'));
  expect(Object.keys(scripts)).toContain(captures(dockerfile, /npm run (\S+)/g)[0]);
  expect(dockerfile).toContain(`ln -s /app/${bin.longhaul} /usr/local/bin/longhaul`);
  for (const command of [services.worker.command, captures(dockerfile, /^CMD \["(.+)"\]/gm)[0]]) {
    expect(await runProgram(process.execPath, [CLI_PATH, command, '--help'])).toContain(
      `Usage: longhaul ${command}`,
    );
  }
});

test('the image keeps the optional peers, and no development tool', async () => {
  const folder = tempFolder('image');
  for (const file of ['package.json', 'package-lock.json'])
    copyFileSync(join(ROOT, file), join(folder, file));
  const [prune] = captures(dockerfile, /^RUN (.*npm prune.*)$/gm);
  await runProgram('sh', ['-c', `cd "$0" && ${prune} --package-lock-only --offline --no-audit`, folder]);
  const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
  const isKept = (name: string) =>
    `node_modules/${name}` in packages && !packages[`node_modules/${name}`].dev;
  const peers = Object.keys(JSON.parse(read('package.json')).peerDependencies);
  expect(peers).toContain('@aws-sdk/client-s3');
  expect([...peers, 'jest', 'typescript'].filter(isKept)).toEqual(peers);
});

test('the server is the version that we download, at the address that the worker has', () => {
  expect(services.temporal.image).toBe(`temporalio/temporal:${TEMPORAL_CLI_VERSION}`);
  expect(services.worker.environment.TEMPORAL_ADDRESS).toBe(
    `temporal:${services.temporal.ports[0].split(':')[2]}`,
  );
});

test.each([
  ['shop', 'postgres', ['POSTGRES_USER', 'POSTGRES_PASSWORD', 'POSTGRES_DB']],
  ['warehouse', 'mariadb', ['MARIADB_USER', 'MARIADB_PASSWORD', 'MARIADB_DATABASE']],
])("the worker's connection %s logs in to the %s service", (connection, name, variables) => {
  const url = new URL(readSettings(services.worker.environment).connections(connection).url);
  const { environment, ports } = services[name];
  expect(url.host).toBe(`${name}:${ports[0].split(':')[2]}`);
  expect([url.username, url.password, url.pathname.slice(1)]).toEqual(
    variables.map((key) => environment[key]),
  );
});

test.each([
  ['sqlserver', 'MSSQL_SA_PASSWORD'],
  ['oracle', 'APP_USER_PASSWORD'],
  ['cassandra', ''],
])('%s starts only on request, and the manual has its test URL', (name, password) => {
  const { profiles, ports, environment } = services[name];
  const url = new URL(captures(read('docs/connectors.md'), new RegExp(`\`(${name}://.+?)\``, 'g'))[0]);
  expect(profiles).toEqual([name]);
  expect(ports).toEqual([`${url.host}:${url.port}`]);
  expect(url.password).toBe(environment[password] ?? '');
});

test("the mounted job is valid, and its files and the store lie in the image's volume", () => {
  const text = read('examples/demo/orders.yaml');
  const settings = readSettings({
    ...services.worker.environment,
    LONGHAUL_STORE: captures(dockerfile, /LONGHAUL_STORE=(\S+)/g)[0],
  });
  const { target } = parseJob(parse(text));
  expect(settings.connections(parse(text).source.connection).scheme).toBe('postgres');
  const folders = [settings.store, new URL(settings.connections(target.connection).url).pathname];
  expect(dockerfile).toContain(`mkdir -p ${folders.join(' ')}`);
  expect(folders.map((folder) => `worker:${join(folder, '..')}`)).toEqual(
    Array(2).fill(services.worker.volumes[0]),
  );
});
