import { setTimeout as sleep } from 'node:timers/promises';
import { abortable } from '../client/abortable';
import { readLiveProgress, whyStuck } from '../client/live-progress';
import { waitForResult } from '../client/run-result';
import type { RunInfo } from '../client/runs';
import type { TransferResult } from '../job/result';
import type { Settings } from '../settings/settings';
import { ProgressDisplay } from './display/progress-display';
import { heartbeatIntervalOf } from './serve';
import type { Session } from './session';
import { findStoredRun } from './stored-runs';

type Run = Pick<RunInfo, 'id' | 'firstRunId' | 'taskQueue'>;

const SILENCE_NOTICED = 10_000;
/** Between two looks at the run, so that an error still shows within seconds. */
const LONGEST_PAUSE = 5000;

async function showProgress(
  { client }: Session,
  run: Run,
  display: ProgressDisplay,
  interval: number,
  signal: AbortSignal,
): Promise<void> {
  let silentSince = Date.now();
  while (await sleep(interval, true, { signal }).catch(() => false)) {
    const progress = await abortable(client, signal, () => readLiveProgress(client, run.id)).catch(
      () => undefined,
    );
    if (signal.aborted) return;
    if (progress !== undefined) {
      silentSince = Date.now();
      display.show(progress);
    } else if (Date.now() - silentSince > SILENCE_NOTICED) {
      silentSince = Infinity;
      const cause = await whyStuck(client, run.id);
      display.say(
        cause !== undefined
          ? `Waiting: the workflow keeps failing on its worker: ${cause}`
          : `Waiting: no worker of the task queue "${run.taskQueue}" answers, or Temporal is out of reach.`,
      );
    }
  }
}

export function resultOf(
  { client }: Session,
  settings: Settings,
  run: Run,
  signal?: AbortSignal,
): Promise<TransferResult> {
  const findReport = async (): Promise<TransferResult | undefined> => {
    const stored = await findStoredRun(settings, run.id);
    return stored?.token === run.firstRunId ? stored.result : undefined;
  };
  return waitForResult(client, run, { signal, findReport });
}

/** Shows a run's progress until it ends. */
export async function follow(
  session: Session,
  settings: Settings,
  run: Run,
  signal: AbortSignal,
): Promise<TransferResult> {
  const display = new ProgressDisplay(process.stderr);
  const end = new AbortController();
  // Temporal Cloud bills queries too, and the counts change only with each heartbeat.
  const interval = Math.max(
    display.interval,
    Math.min(heartbeatIntervalOf(session, settings) / 2, LONGEST_PAUSE),
  );
  const showing = showProgress(session, run, display, interval, end.signal);
  try {
    return await resultOf(session, settings, run, signal);
  } finally {
    end.abort();
    await showing;
    display.close();
  }
}
