// Every example in the manual and in the help, checked by whatever would read it.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { Interruption } from '../../../src/cli/interruption';
import { buildProgram } from '../../../src/cli/program';
import { readJobFile } from '../../../src/client/job-file';
import { findTemporalBinary } from '../../../src/client/temporal-binary';
import { parseJob } from '../../../src/job/schema';
import { parseConnectionUrl } from '../../../src/settings/connection-url';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';
import { runProgram } from '../../support/run-program';
import { tempFolder } from '../../support/temp-folder';
import { blocksOf, PAGES, ROOT, textOf } from './pages';

describe('jobs', () => {
  /** A page may show only the keys that it is about. */
  function completed({ partition, request, ...keys }: any) {
    const source = { connection: 'in', ...(request ? { request } : { table: 'rows' }), partition };
    return { ...(!keys.sources && { source }), target: { connection: 'out', path: 'rows' }, ...keys };
  }

  test.each(blocksOf('yaml'))('the one at $place is valid', ({ code }) => {
    expect(() => parseJob(completed(parse(code)))).not.toThrow();
  });

  const files = readdirSync(join(ROOT, 'examples'), { recursive: true, encoding: 'utf8' });
  test.each(files.filter((file) => file.endsWith('.yaml')))('examples/%s is valid', async (file) => {
    await expect(readJobFile(join(ROOT, 'examples', file))).resolves.toBeDefined();
  });
});

describe('commands', () => {
  const PROGRAMS = ['longhaul', 'temporal', 'npm'];

  /** The words that a shell gives to each program. With no PATH, nothing else can run. */
  function commandsIn(script: string): string[][] {
    const recorders = PROGRAMS.map((name) => `${name}() { printf '%s\\0' ${name} "$@" END >&3; }`);
    const whole = ['exec 3>&1 >/dev/null 2>&1', ...recorders, script, 'wait'].join('\n');
    const options = { cwd: tempFolder('example'), env: { PATH: '/nonexistent' }, encoding: 'utf8' } as const;
    const output = execFileSync('/bin/sh', ['-c', whole], options);
    return output.split('\0END\0').flatMap((words) => (words ? [words.split('\0')] : []));
  }

  const interruption = new Interruption();
  const program = () => buildProgram(interruption, () => {});

  async function expectAccepted(args: string[]) {
    const accepted = new Error('accepted');
    const stopping = program().hook('preAction', () => Promise.reject(accepted));
    await expect(stopping.parseAsync(args, { from: 'user' })).rejects.toBe(accepted);
  }

  const shown = blocksOf('sh').flatMap(({ place, code }) =>
    commandsIn(code).map((words) => ({ place, words })),
  );
  const using = (name: string) =>
    shown.flatMap(({ place, words: [first, ...args] }) => (first === name ? [{ place, args }] : []));

  test.each(using('longhaul'))('longhaul takes $args, at $place', ({ args }) => expectAccepted(args));

  test.each(using('temporal'))('temporal takes $args, at $place', async ({ args }) => {
    // It checks the command and the flags before it prints the help.
    // CLI 1.7 stops there with a complaint of its own, where later ones print the help.
    const answer = await runProgram(await findTemporalBinary(), [...args, '--help']).catch(String);
    expect(answer).toMatch(new RegExp(`temporal ${args[0]} ${args[1]}|pflag: help requested`));
  });

  test('each npm script exists', () => {
    const scripts = using('npm').flatMap(({ args: [verb, script] }) => (verb === 'run' ? [script] : []));
    expect(scripts).not.toEqual([]);
    expect(Object.keys(JSON.parse(textOf('package.json')).scripts)).toEqual(expect.arrayContaining(scripts));
  });

  const leaves = (command: Command): Command[] =>
    command.commands.length > 0 ? command.createHelp().visibleCommands(command).flatMap(leaves) : [command];

  test.each(
    leaves(program())
      .filter((command) => command.name() !== 'help')
      .map((command) => [command.name(), command] as const),
  )('the help of %s has an example that works', async (name, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const examples = commandsIn(help.split('Examples:')[1] ?? '');
    expect(examples).not.toEqual([]);
    for (const [, ...args] of examples) {
      expect(args).toContain(name);
      await expectAccepted(args);
    }
  });

  test('each connection is one that the settings take', () => {
    const settings = blocksOf('sh').flatMap(({ code }) => [
      ...code.matchAll(/(LONGHAUL_CONNECTION_\w+)(?<!_HEADERS)=('[^']*'|"[^"]*"|\S+)/g),
    ]);
    expect(settings).not.toEqual([]);
    for (const [, name, url] of settings) expect(() => parseConnectionUrl(url, name, ROOT)).not.toThrow();
  });
});

test('the TypeScript compiles against the built package', async () => {
  const folder = tempFolder('example');
  const files = blocksOf('ts').map(({ code }, at) => {
    writeFileSync(join(folder, `${at}.mts`), code);
    return `${at}.mts`;
  });
  const { exports } = JSON.parse(textOf('package.json'));
  const entries = Object.entries<any>(exports).filter(([, entry]) => entry.types);
  const compilerOptions = {
    ...{ module: 'node20', strict: true, skipLibCheck: true, noEmit: true },
    ...{ types: ['node'], typeRoots: [join(ROOT, 'node_modules/@types')] },
    paths: {
      ...Object.fromEntries(
        entries.map(([name, { types }]) => [join('longhaul', name), [join(ROOT, types)]]),
      ),
      '@temporalio/*': [join(ROOT, 'node_modules/@temporalio/*/lib/index.d.ts')],
    },
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  expect(files).not.toEqual([]);
  expect(await runProgram(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', folder])).toBe('');
});

test('the SQL for Postgres and MariaDB is free of syntax errors', async () => {
  const [postgres, mariadb] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  const statements = blocksOf('sql')
    .filter(({ page }) => /(postgres|mysql|databases|security)\.md/.test(page))
    .flatMap(({ code }) => code.replace(/--.*/g, '').split(';'))
    .filter((sql) => sql.trim() !== '');
  const parses = async (sql: string) =>
    (await postgres.query(`BEGIN READ ONLY; ${sql}`).then(
      () => true,
      ({ code }) => code !== '42601',
    )) ||
    mariadb.query('PREPARE example FROM ?', [sql]).then(
      () => true,
      ({ errno }) => errno !== 1064,
    );

  expect(await parses('GRANT SELEKT orders')).toBe(false);
  expect(statements).not.toEqual([]);
  for (const sql of statements) expect([sql, await parses(sql)]).toEqual([sql, true]);
  await Promise.all([postgres.drop(), mariadb.drop()]);
});

test('every link leads to a file, and to a heading that is there', () => {
  const anchorsOf = (page: string) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      const isThere = existsSync(join(ROOT, file)) && (!anchor || anchorsOf(file).includes(anchor));
      return isThere ? [] : [`${page} ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  expect(PAGES.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
});
