import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedFolder } from './cached-folder';
import { runProgram } from './run-program';

export const READERS = ['pyarrow==26.0.1', 'duckdb==1.5.5', 'pytz==2026.6'];

/** The versions of all that the first package brings with it: `pip freeze` of its environment, kept in `pins/NAME.txt`. */
function dependenciesOf(requirements: string[]): string[] {
  const [name] = /^[\w-]+/.exec(requirements.find((each) => !each.startsWith('-')) ?? '') ?? [];
  const file = join(__dirname, 'pins', `${name}.txt`);
  return existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n') : [];
}

/**
 * The interpreter of a virtual environment that holds `requirements`, made on first use.
 * They may include options for pip, such as `--no-binary=NAME` for a package that has no wheel.
 */
export async function pythonWith(requirements: string[]): Promise<string> {
  const pinned = [...requirements, ...dependenciesOf(requirements)];
  const digest = createHash('sha256').update(pinned.join('\n')).digest('hex').slice(0, 12);
  const folder = await cachedFolder(`python-${digest}`, async (venv) => {
    await runProgram('python3', ['-m', 'venv', venv]);
    await runProgram(join(venv, 'bin/pip'), ['install', '--quiet', '--only-binary=:all:', ...pinned]);
  });
  return join(folder, 'bin/python');
}

/**
 * Runs Python with pyarrow and DuckDB, the readers that are not ours, and parses the JSON that it prints.
 * `script` is source text, or the path of a `.py` file. `args` arrive as `sys.argv[1:]`.
 */
export async function runPython<T = any>(script: string, ...args: string[]): Promise<T> {
  const program = /^[^\n]+\.py$/.test(script) ? [script] : ['-c', script];
  return JSON.parse(await runProgram(await pythonWith(READERS), ['-B', '-X', 'utf8', ...program, ...args]));
}
