// One run under faults, and the verdict on it.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { waitForResult } from '../../src/client/run-result';
import type { TransferResult } from '../../src/job/result';
import { applicationProblems, isApplicationRow, startApplication } from './application';
import { accounts, createTableSql, OPENING_AMOUNT, ROWS, startWriter } from './bank';
import { leftovers, rowProblems } from './checks';
import { type Destination, destinationOf } from './destination';
import { Dice } from './dice';
import { type FaultName, FAULTS } from './faults';
import type { Lane } from './lane';
import { isDatabase, jobOf, type PlannedFault, type Scenario } from './scenario';
import { type Stage, Timeline, usualTime } from './timeline';

const PATIENCE = 240_000;

/** Only the first two pass. */
export const OUTCOMES = ['completed', 'completed by retry', 'not completed', 'wrong'] as const;

export interface Verdict {
  scenario: Scenario;
  outcome: (typeof OUTCOMES)[number];
  problems: string[];
  /** The faults that struck something while the run was open. */
  injected: { name: FaultName; stage: Stage }[];
  /** The writer's, during the run. */
  commits: number;
  /** The application's, in the target. */
  targetCommits: number;
  result?: TransferResult;
}

/** Starts a workflow, and returns once it has closed and its faults are over. */
async function execute(lane: Lane, verdict: Verdict, type: string, input: object, faults: PlannedFault[]) {
  const { client, project } = lane;
  const { scenario: route } = verdict;
  const workflowId = `${type}-${route.seed}`;
  const options = { workflowId, taskQueue: project.taskQueue, args: [input], workflowTaskTimeout: 5000 };
  const handle = await client.workflow.start(type, options);
  const runId = handle.firstExecutionRunId;
  const staged = join(project.store, 'staging', runId, '0', 'data');
  const timeline = new Timeline();
  const turns = new Map<string, Promise<void>>();
  const struck: { name: FaultName; moment?: number }[] = [];
  let isOver = false;

  async function inject({ name, activity, share }: PlannedFault, earlier?: Promise<void>) {
    await Promise.all([sleep(share * usualTime(activity)), earlier]);
    if (isOver) return;
    const scene = { lane, route, dice: new Dice(share), staged, ended, isOver: () => isOver };
    await FAULTS[name].inject(scene).then(
      (moment) => struck.push({ name, moment }),
      (error) => verdict.problems.push(`the fault "${name}" went wrong: ${error}`),
    );
  }
  const ended: Promise<unknown> = timeline
    .follow(client, { workflowId, runId }, Date.now() + PATIENCE, (activity, occurrence) => {
      for (const fault of faults.filter(
        (each) => each.activity === activity && each.occurrence === occurrence,
      )) {
        const { on } = FAULTS[fault.name];
        turns.set(on, inject(fault, turns.get(on)));
      }
    })
    .then(async () => {
      isOver = true;
      if (!timeline.isClosed) await handle.terminate(`It did not end within ${PATIENCE / 1000} s`);
    });
  await ended;
  await Promise.all(turns.values());

  for (const { name, moment } of struck.sort((a, b) => (a.moment ?? 0) - (b.moment ?? 0))) {
    const stage = moment && timeline.stageAt(moment);
    if (stage) verdict.injected.push({ name, stage });
  }
  verdict.result = await waitForResult(client, { id: workflowId, firstRunId: runId });
  return { workflowId, runId, result: verdict.result };
}

/** Takes the job to its end, and checks the rows. Gives the run's token if it completed. */
async function finish(lane: Lane, verdict: Verdict, destination: Destination, job: object) {
  const { scenario, problems } = verdict;
  const readOurs = async () => (await destination.read())?.filter((row) => !isApplicationRow(row));
  const before = await readOurs();
  const first = await execute(lane, verdict, 'transfer', job, scenario.faults);
  let { result } = first;
  if (result.error?.kind === 'resource' && verdict.injected.some(({ name }) => FAULTS[name].lasting)) {
    if (!isDeepStrictEqual(await readOurs(), before)) problems.push('the failed run changed the target');
    ({ result } = await execute(lane, verdict, 'retry', { id: first.workflowId }, []));
    verdict.outcome = 'completed by retry';
  }
  if (result.status !== 'completed') {
    verdict.outcome = 'not completed';
    problems.push(`${result.status}: ${result.error?.message ?? result.warnings}`);
    return undefined;
  }
  const { rowsRead, rowsWritten, consistency } = result;
  if (rowsRead !== ROWS || rowsWritten !== ROWS || consistency !== 'snapshot')
    problems.push(`the result says ${JSON.stringify({ rowsRead, rowsWritten, consistency })}`);
  problems.push(...rowProblems((await destination.read()) ?? [], scenario.mode));
  return first.runId;
}

export async function runTrial(lane: Lane, scenario: Scenario): Promise<Verdict> {
  const name = `run_${scenario.seed}`;
  const { source } = lane.databases[scenario.source];
  const destination = destinationOf(lane, scenario, name);
  const analyze = scenario.source === 'postgres' ? 'ANALYZE' : 'ANALYZE TABLE';
  await source.query(`${createTableSql('accounts', accounts(1, ROWS, OPENING_AMOUNT))}; ${analyze} accounts`);
  if (scenario.mode !== 'error') await destination.fill();

  const verdict: Verdict = {
    scenario,
    outcome: 'completed',
    problems: [],
    injected: [],
    commits: 0,
    targetCommits: 0,
  };
  const stopWriter = startWriter(source, new Dice(`writer ${scenario.seed}`));
  const stopApplication =
    isDatabase(scenario.target) && scenario.mode !== 'error'
      ? startApplication(
          lane.databases[scenario.target].target,
          `${name}.accounts`,
          scenario,
          new Dice(`application ${scenario.seed}`),
        )
      : undefined;
  try {
    const token = await finish(lane, verdict, destination, jobOf(scenario, name));
    verdict.commits = await stopWriter();
    const report = await stopApplication?.();
    if (report) {
      verdict.targetCommits = report.commits;
      verdict.problems.push(...applicationProblems(report, (await destination.read()) ?? [], scenario.mode));
    }
    if (token) verdict.problems.push(...(await leftovers(lane, destination, token)));
  } catch (error) {
    await Promise.all([stopWriter(), stopApplication?.()]);
    verdict.problems.push(String(error));
  }
  if (verdict.commits === 0) verdict.problems.push('the writer committed nothing');
  if (!lane.worker().running) verdict.problems.push(`the worker ended: ${lane.worker().stderr.slice(-2000)}`);
  if (verdict.problems.length > 0 && verdict.outcome !== 'not completed') verdict.outcome = 'wrong';

  // Whatever a bad run still holds must not spoil the next one.
  if (verdict.problems.length > 0) await lane.replaceWorker('SIGKILL');
  await destination.remove();
  for (const folder of ['runs', 'staging', 'failures', 'latest', 'pace'])
    rmSync(join(lane.project.store, folder), { recursive: true, force: true });
  return verdict;
}
