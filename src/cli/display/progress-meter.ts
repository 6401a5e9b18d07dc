import type { Progress } from '../../job/result';
import { formatCount } from '../../job/units';
import { describeConnection } from '../../policy/retrying';
import { describeTimeLeft } from './retrying';
import { countOf, formatElapsed } from './text';

export interface Reading {
  readonly stage: string;
  /** From 0 to 1, where there is something to measure against. */
  readonly share?: number;
  /** Most important first, so that a narrow terminal can drop the last ones. */
  readonly facts: readonly string[];
}

/** Rows arrive in steps, a heartbeat at a time, so the rate is taken over a good many of those. */
const RATE_WINDOW = 20_000;
/** Estimates can be low, and a full bar must mean done. */
const ALMOST = 0.99;

function waitsOf({ breakers, retrying = [] }: Progress, time: number): string[] {
  const open = Object.keys(breakers).filter((name) => breakers[name]?.state !== 'closed');
  const names = retrying.length > 0 ? retrying.map(({ connection }) => connection) : open;
  const [soonest] = retrying.toSorted((a, b) => Date.parse(a.givesUpAt) - Date.parse(b.givesUpAt));
  return [
    ...[...new Set(names)].map((name) => `waiting for ${describeConnection(name)}`),
    ...(soonest ? [describeTimeLeft(soonest, time)] : []),
  ];
}

/** Turns a series of answers to the `progress` query into a share, a rate and the time left. */
export class ProgressMeter {
  #stage = '';
  #samples: { readonly time: number; readonly rows: number; readonly share: number }[] = [];

  read(progress: Progress, time: number): Reading {
    const { stage, ranges } = progress;
    const waits = waitsOf(progress, time);
    if (stage !== 'extract' && stage !== 'load') return { stage, facts: waits };

    const allRanges = ranges.done + ranges.remaining;
    const [reported, total] =
      stage === 'load'
        ? [progress.rowsWritten, progress.rowsRead]
        : [progress.rowsRead, progress.estimatedRows];
    const recent = this.#samples.filter(
      (sample) => stage === this.#stage && time - sample.time <= RATE_WINDOW,
    );
    // A range that has just finished is in neither the heartbeats nor the totals for a moment.
    const rows = Math.max(reported, recent.at(-1)?.rows ?? 0);
    const byRanges = stage === 'extract' && ranges.done > 0 ? ranges.done / allRanges : undefined;
    const measured = total && rows <= total ? rows / total : byRanges;
    const share = Math.min(ALMOST, measured ?? 0);

    this.#samples = [...recent, { time, rows, share }];
    this.#stage = stage;
    const [first = { time, rows, share }] = this.#samples;
    const span = time - first.time;

    const facts = [...waits, countOf(rows, 'row')];
    if (span > 0 && rows > first.rows) facts.push(`${formatCount(((rows - first.rows) * 1000) / span)}/s`);
    if (span > 0 && share > first.share)
      facts.push(`${formatElapsed(((1 - share) * span) / (share - first.share))} left`);
    if (stage === 'extract') facts.push(`${formatCount(ranges.done)}/${formatCount(allRanges)} ranges`);
    if (ranges.failed > 0) facts.push(`${formatCount(ranges.failed)} failed`);
    return { stage, share: measured === undefined ? undefined : share, facts };
  }
}
