import fc from 'fast-check';
import type { Outcome, Progress } from '../../../src/job/result';
import { renderDetails } from '../../../src/policy/details';
import { clip, escapeMarkdown, toSummary } from '../../../src/policy/markdown';
import { combineOutcomes, emptyOutcome } from '../../../src/policy/outcome';

const ERROR = {
  category: 'non_retryable',
  kind: 'data',
  code: '22012',
  message: 'Why. What to do.',
} as const;

test.each([
  ['public.order_items', 'public.order_items'],
  ['1 <= id < 5, id >= 7', '1 <= id < 5, id >= 7'],
  [' > a <b c > d', ' \\> a \\<b c > d'],
  ['_a_ *b* `c`', '\\_a\\_ \\*b\\* \\`c\\`'],
  ['![x](http://h) www.h', '!\\[x\\](http\\://h) www\\.h'],
  ['<b>a|b</b>\n# c', '\\<b\\>a\\|b\\</b\\> \\# c'],
])('%j is plain text in Markdown', (text, escaped) => {
  expect(escapeMarkdown(text)).toBe(escaped);
});

test('escaping leaves no bare markup, and loses no character', () => {
  fc.assert(
    fc.property(fc.string(), (text) => {
      const escaped = escapeMarkdown(text);
      expect(escaped.replace(/\\.|<=? |(?<=\w )>=? /g, '')).not.toMatch(/[\\`*[\]<>|~&#\n]/);
      expect(escaped.replace(/\\(.)/g, '$1')).toBe(text.replace(/\s+/g, ' '));
    }),
    { seed: 1 },
  );
});

test('clipping counts bytes, and never cuts a character in two', () => {
  expect(clip('😀😀😀', 11)).toBe('😀😀…');
  fc.assert(
    fc.property(fc.string({ unit: 'binary', maxLength: 200, size: 'max' }), (text) => {
      const summary = Buffer.from(toSummary(text));
      return summary.length <= 200 && summary.toString() === toSummary(text);
    }),
    { seed: 1 },
  );
});

test("the details tell the cause, and stay within Temporal's 20 KB whatever the names", () => {
  const long = '|'.repeat(5000);
  const outcome = { ...emptyOutcome('failed'), error: ERROR };
  const range = {
    id: '1',
    label: long,
    table: long,
    state: 'failed',
    attempts: 1,
    rung: 0,
    timeout: '30s',
  } as const;
  const progress: Progress = {
    ...outcome,
    stage: 'done',
    ranges: { ...outcome.ranges, done: 0, remaining: 0 },
    unfinished: Array(1000).fill(range),
    breakers: {},
    children: [],
  };
  expect(renderDetails('a → b', progress, outcome)).toMatch(
    /non_retryable \(data, 22012\)\n.*Why\. What to do\./,
  );
  const worst = {
    ...outcome,
    error: { ...ERROR, code: long, message: long },
    warnings: Array(100).fill(long),
  };
  expect(Buffer.byteLength(renderDetails('a → b', progress, worst))).toBeLessThan(20_000);
});

describe('the outcome of several tables', () => {
  const done: Outcome = { ...emptyOutcome('completed'), consistency: 'snapshot', rowsWritten: 2 };
  const table = (title: string, snapshot: string, outcome = done) => ({ title, snapshot, outcome });

  test('is one moment only if they share a snapshot', () => {
    expect(combineOutcomes([table('a', 's'), table('b', 's')])).toMatchObject({
      consistency: 'snapshot',
      rowsWritten: 4,
    });
    expect(combineOutcomes([table('a', 's'), table('b', 't')]).consistency).toBe('per-range');
  });

  test('fails if one does, and names it', () => {
    const failed = { ...emptyOutcome('failed'), error: ERROR };
    expect(combineOutcomes([table('a', 's'), table('b', 's', failed)])).toMatchObject({
      status: 'failed',
      error: { message: '1 of 2 tables failed. b: Why. What to do. Published: a.' },
    });
  });
});
