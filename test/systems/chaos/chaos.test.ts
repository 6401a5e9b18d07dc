import { applicationProblems } from '../../chaos/application';
import { accounts, OPENING_AMOUNT, ROWS } from '../../chaos/bank';
import { runCampaign } from '../../chaos/campaign';
import { rowProblems } from '../../chaos/checks';
import { EARLIER } from '../../chaos/destination';
import { describeVerdict } from '../../chaos/report';
import { drawScenario, isDatabase, TARGETS } from '../../chaos/scenario';

/** The first seed for each target. A database gets a merge, beside an application. */
const scenarios = TARGETS.map((target) => {
  for (let seed = 1; ; seed++) {
    const scenario = drawScenario(seed);
    if (scenario.target === target && (!isDatabase(target) || scenario.mode === 'merge')) return scenario;
  }
});

test('a table that keeps changing reaches every kind of target whole, under random faults', async () => {
  const verdicts = await runCampaign(scenarios, 2);
  expect(verdicts.filter(({ problems }) => problems.length > 0).map(describeVerdict)).toEqual([]);
  expect(verdicts).toHaveLength(TARGETS.length);
  expect(verdicts.flatMap(({ injected }) => injected).length).toBeGreaterThanOrEqual(TARGETS.length);
}, 600_000);

describe('the check of a copy', () => {
  const whole = accounts(1, ROWS, OPENING_AMOUNT);
  const [first, ...others] = whole as [(typeof whole)[number]];

  test.each([
    ['a missing key', others, '1 keys are missing'],
    ['a key that is there twice', [...whole, { ...first, amount: 0 }], '1 rows are too many'],
    ['half a payment', [{ ...first, amount: OPENING_AMOUNT + 5 }, ...others], 'the total is off by 5'],
    ['a changed value', [{ ...first, note: '' }, ...others], 'a value has changed'],
    [
      'rows that were to be replaced',
      [...EARLIER, ...whole],
      'the earlier rows are not as overwrite should leave them',
    ],
  ])('finds %s', (_, rows, problem) => {
    expect(rowProblems(rows, 'overwrite')).toContain(problem);
  });

  test("finds an application's deadlocks and lost rows", () => {
    const report = { commits: 2, deadlocks: 1, ownIds: [-1000, -1001] };
    expect(applicationProblems(report, accounts(-1000, -1000, 0), 'merge')).toEqual([
      'the application met 1 deadlocks',
      "1 of the application's rows are lost",
    ]);
  });
});
