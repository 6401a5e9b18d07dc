import { DEFAULT_RETRY } from '../../../src/job/defaults';
import { estimateGiveUp } from '../../../src/policy/give-up';

const MINUTE = 60_000;
const giveUpAfter = 15 * MINUTE;

test.each([
  [
    'the first of six quick attempts',
    undefined,
    { duration: 0, number: 1, lastNumber: 6 },
    31_000 + giveUpAfter,
  ],
  ['the last of them', undefined, { duration: 0, number: 6, lastNumber: 6 }, giveUpAfter],
  ['a trial of an open breaker', 4 * MINUTE, { duration: 0, number: 1, lastNumber: 1 }, 4 * MINUTE],
  ['a trial past the deadline', -1, { duration: 0, number: 1, lastNumber: 1 }, 0],
  [
    'an attempt that took an hour',
    undefined,
    { duration: 60 * MINUTE, number: 1, lastNumber: 1 },
    60 * MINUTE,
  ],
])('the time left after %s', (_, deadline, attempt, left) => {
  expect(estimateGiveUp({ giveUpAfter, deadline }, { endsAt: 0, ...attempt }, DEFAULT_RETRY)).toBe(left);
});
