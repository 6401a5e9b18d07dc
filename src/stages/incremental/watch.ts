// Looks at the source, to find where the next run may start.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CursorProbe } from '../../connectors/cursor';
import type { IncrementalSpec } from '../../job/job';
import { type Marks, nextFloor, observe, presume } from '../../policy/incremental/marks';
import { MAX_REMEMBERED } from '../../policy/incremental/seen';
import { ceilTo, DAY } from '../../policy/split/instants';
import { TransferError } from '../../policy/transfer-error';
import { boundAt, cursorScale } from './position';

/** Above so many rows to remember, it pays to wait this long for the open transactions to end. */
const PATIENCE = [
  { rows: MAX_REMEMBERED, wait: 30_000, poll: 1000 },
  { rows: 10_000, wait: 300, poll: 100 },
] as const;

export interface Outlook {
  readonly marks: Marks;
  /** The greatest cursor from this run's floor on. */
  readonly top?: string;
  /** The next run's. */
  readonly floor?: string;
  /** More rows lie from that floor on than can be remembered. */
  readonly isCrowded: boolean;
  readonly blind?: string;
  readonly caveat?: string;
}

function badKey(key: string, { column, kind }: CursorProbe, example: string): TransferError {
  return new TransferError({
    kind: 'job',
    code: 'BAD_CURSOR',
    reason: `incremental.${key} does not suit the ${kind} cursor "${column}"`,
    remedy: `Write it like ${example}.`,
  });
}

function stepsOfTime({ kind }: CursorProbe): ((milliseconds: number) => bigint) | undefined {
  if (kind === 'integer') return undefined;
  const step = kind === 'date' ? DAY : 1n;
  return (milliseconds) => ceilTo(BigInt(Math.ceil(milliseconds)) * 1000n, step) / step;
}

function lookbackOf({ lookback }: IncrementalSpec, probe: CursorProbe): bigint {
  if (lookback === undefined) return 0n;
  const stepsIn = stepsOfTime(probe);
  if (stepsIn && 'milliseconds' in lookback) return stepsIn(lookback.milliseconds);
  if (!stepsIn && 'values' in lookback) return BigInt(lookback.values);
  throw badKey('lookback', probe, stepsIn ? '10m' : '1000');
}

/** Where the first run starts. */
export function initialFloor({ initial }: IncrementalSpec, probe: CursorProbe): string | undefined {
  if (initial === undefined) return undefined;
  const scale = cursorScale(probe.kind);
  const position = scale.parse(initial);
  if (position !== undefined) return scale.format(position);
  throw badKey('initial', probe, probe.kind === 'integer' ? '1000' : '2024-01-31 or 2024-01-31T12:00:00Z');
}

/** It must end before the first row is read. */
export async function watchSource(
  probe: CursorProbe,
  spec: IncrementalSpec,
  start: { readonly floor?: string; readonly marks: Marks },
  signal: AbortSignal,
): Promise<Outlook> {
  const scale = cursorScale(probe.kind);
  const lookback = lookbackOf(spec, probe);
  const floorOf = (marks: Marks): string | undefined => {
    const position = nextFloor(scale.parse(start.floor ?? ''), marks, lookback);
    // A lookback may lead out of the calendar.
    return (position === undefined ? undefined : boundAt(probe.kind, position)) ?? start.floor;
  };
  const overlap = (marks: Marks): Promise<number> => probe.count(floorOf(marks), MAX_REMEMBERED + 1);

  const topText = await probe.top(start.floor);
  const top = scale.parse(topText ?? '');
  // What cannot be seen is taken to last until the next run.
  const unseen = { id: randomUUID(), writes: true };
  const startedAt = performance.now();
  for (let { marks } = start; ;) {
    const { phases, blind, caveat } = await probe.activity();
    const [first = [], ...later] = phases;
    marks = observe(marks, top, blind === undefined ? phases : [[...first, unseen], ...later]);
    let rows = await overlap(marks);
    if (rows > MAX_REMEMBERED && top !== undefined) {
      marks = presume(marks, top, phases, stepsOfTime(probe));
      rows = await overlap(marks);
    }
    const patience = PATIENCE.find((each) => rows > each.rows);
    const mayImprove = marks.waiting.length > 0 && (blind === undefined || rows > MAX_REMEMBERED);
    if (!patience || !mayImprove || performance.now() - startedAt >= patience.wait)
      return { marks, top: topText, floor: floorOf(marks), isCrowded: rows > MAX_REMEMBERED, blind, caveat };
    await sleep(patience.poll, undefined, { signal });
  }
}
