// The entry point of the process that runs one query.
import { rmSync } from 'node:fs';
import { classify } from '../../policy/classify';
import { OWNER_ONLY, umaskOf } from '../../store/access';
import type { Answer } from './process';
import { type Query, runQuery } from './query';

// DuckDB makes its spill files and the result by itself, and they hold rows.
process.umask(umaskOf(OWNER_ONLY));

process.once('message', (query: Query) => {
  // The worker has died. An ordinary exit would wait for the query.
  process.once('disconnect', () => {
    try {
      if (query.output) rmSync(query.output.spillFolder, { recursive: true, force: true });
    } finally {
      process.kill(process.pid, 'SIGKILL');
    }
  });
  const answer = (message: Answer): void => void process.send?.(message);
  runQuery(query).then(
    (result) => answer(result),
    (error: unknown) => answer({ fault: classify(error) }),
  );
});

// A terminal sends these to the whole group, and it is the worker that decides what they mean.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined);
