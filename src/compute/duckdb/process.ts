/*
 * Each query has a process of its own. So it holds none of the worker's I/O threads, sees none of its
 * environment, stops at once when killed, gives all its memory back, and cannot take the worker down.
 */
import { fork } from 'node:child_process';
import { join } from 'node:path';
import { type Fault, TransferError } from '../../policy/transfer-error';
import type { Query, QueryResult } from './query';

export type Answer = QueryResult | { readonly fault: Fault };

/** Settles once the process has ended, so that nothing writes any more. Paths may be relative to `folder`. */
export async function queryInProcess(
  query: Query,
  signal: AbortSignal,
  folder?: string,
): Promise<QueryResult> {
  signal.throwIfAborted();
  // From the package's root, so that it is the built file when tests run the sources.
  const child = fork(join(__dirname, '../../../dist/compute/duckdb/process-main.js'), {
    cwd: folder,
    env: { TZ: 'UTC', LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
    execArgv: [],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const stop = (): void => void child.kill('SIGKILL');
  let answer: Answer | undefined;
  let lastWords = '';
  child.stderr?.on('data', (chunk: Buffer) => (lastWords = (lastWords + chunk.toString()).slice(-2000)));
  child.once('message', (message: Answer) => {
    answer = message;
    stop();
  });
  signal.addEventListener('abort', stop);
  const ending = await new Promise<string>((resolve, reject) => {
    child.on('error', reject).once('close', (code, killer) => resolve(killer ?? `exit code ${String(code)}`));
    // If it cannot be sent, the process has ended, and that is what is reported.
    child.send(query, () => undefined);
  }).finally(() => signal.removeEventListener('abort', stop));

  signal.throwIfAborted();
  if (answer && 'schema' in answer) return answer;
  throw new TransferError(
    answer?.fault ?? {
      kind: 'transient',
      code: 'ENGINE_DIED',
      reason: `DuckDB's process ended with ${ending}`,
      remedy: 'If the machine ran out of memory, lower `transform.memoryLimit`.',
      detail: lastWords,
    },
  );
}
