// What `npm test`, `npm run demo` and `npm run bench` need, made on a machine that has only Node.
// It runs before any package is installed, so it imports none.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installSystemPackages } from './system-packages.mjs';

export const ROOT = join(import.meta.dirname, '..');

/** Installs whatever is missing: npm packages, then the system packages named. */
export function install(systemPackages = []) {
  // A linked node_modules belongs to another checkout, and `npm ci` would empty it.
  const linked = lstatSync(join(ROOT, 'node_modules'), { throwIfNoEntry: false })?.isSymbolicLink();
  if (!linked && !hasLockedPackages()) run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
  installSystemPackages(systemPackages, run);
}

export function build(...flags) {
  runNode('scripts/build.mjs', ...flags);
}

export function runNode(...args) {
  run(process.execPath, args);
}

/** Runs Node with more variables, and tells whether it succeeded. */
export function passes(args, env) {
  return (
    spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit', env: { ...process.env, ...env } })
      .status === 0
  );
}

/** Runs a TypeScript file of this project. */
export function runScript(path, ...args) {
  runNode('--require', 'tsx/cjs', path, ...args);
}

/** Ends this process if the program fails. */
function run(program, args) {
  const { status, error } = spawnSync(program, args, { cwd: ROOT, stdio: 'inherit' });
  if (error) console.error(`Could not run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Whether node_modules holds what package-lock.json lists. Optional packages may be for other platforms. */
function hasLockedPackages() {
  const packagesIn = (file) => JSON.parse(readFileSync(join(ROOT, file), 'utf8')).packages;
  // npm writes this record last, so an install that was cut short has none.
  const record = 'node_modules/.package-lock.json';
  if (!existsSync(join(ROOT, record))) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, { version, optional }]) =>
      path === '' || (path in installed ? installed[path].version === version : optional === true),
  );
}
