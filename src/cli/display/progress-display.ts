import type { Progress } from '../../job/result';
import { withoutFlagNames } from '../../policy/flag-names';
import { groupRetrying } from '../../policy/retrying';
import { ProgressMeter, type Reading } from './progress-meter';
import { describeRetryingGroup } from './retrying';
import { printable } from './text';

const BAR_WIDTH = 16;
const USUAL_WIDTH = 80;
/** Between two lines of progress where there is no terminal, in milliseconds. */
const LINE_INTERVAL = 5000;
/** Before an error that is still being retried is printed again. */
const ERROR_INTERVAL = 60_000;
const CLEAR_LINE = '\r\x1b[K';

function drawBar(share: number): string {
  return '█'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
}

function percent(share: number): string {
  return `${Math.floor(share * 100)}%`;
}

/** One line that is redrawn on a terminal, and a line now and then anywhere else. */
export class ProgressDisplay {
  /** How often it wants news, in milliseconds. */
  readonly interval: number;
  readonly #meter = new ProgressMeter();
  readonly #isLive: boolean;
  /** When each error was last printed. */
  readonly #errorTimes = new Map<string, number>();
  #lineTime = -Infinity;

  constructor(private readonly stream: NodeJS.WriteStream) {
    this.#isLive = stream.isTTY && process.env.TERM !== 'dumb';
    this.interval = this.#isLive ? 500 : LINE_INTERVAL / 2;
  }

  show(progress: Progress): void {
    const now = Date.now();
    this.#printErrors(progress, now);
    const reading = this.#meter.read(progress, now);
    if (this.#isLive) this.#redraw(reading);
    else if (now - this.#lineTime >= LINE_INTERVAL) {
      this.#lineTime = now;
      this.#print(reading);
    }
  }

  say(message: string): void {
    this.close();
    this.stream.write(`${withoutFlagNames(printable(message))}\n`);
  }

  close(): void {
    if (this.#isLive) this.stream.write(CLEAR_LINE);
  }

  /** On lines of their own, because the line that is redrawn has no room for a cause. */
  #printErrors({ retrying = [] }: Progress, now: number): void {
    for (const group of groupRetrying(retrying)) {
      const key = JSON.stringify([group.connection, group.error.code]);
      if (now - (this.#errorTimes.get(key) ?? -Infinity) < ERROR_INTERVAL) continue;
      this.#errorTimes.set(key, now);
      this.say(describeRetryingGroup(group, now).join('\n'));
    }
  }

  #print({ stage, share, facts }: Reading): void {
    this.say([share === undefined ? stage : `${stage} ${percent(share)}`, ...facts].join(', '));
  }

  /** A line that wrapped could not be drawn over. */
  #redraw({ stage, share, facts }: Reading): void {
    const width = (this.stream.columns || USUAL_WIDTH) - 1;
    const parts = [share === undefined ? stage : `${stage} ${drawBar(share)} ${percent(share)}`, ...facts];
    while (parts.length > 1 && parts.join('  ').length > width) parts.pop();
    this.stream.write(CLEAR_LINE + printable(parts.join('  ')).slice(0, width));
  }
}
