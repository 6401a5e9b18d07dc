// What `run` and `retry` share: seeing a started run through.
import { isPrivateTaskQueue, privateTaskQueue } from '../client/run-identity';
import { wasPolled } from '../client/runs';
import type { StartedRun } from '../client/start-run';
import type { TransferResult } from '../job/result';
import { flagsNeeded } from '../policy/flag-names';
import { retryCommandOf, shellWord } from '../policy/retry-command';
import type { Connection } from '../settings/connection';
import { withConnections } from '../settings/settings';
import type { Context } from './context';
import { serveInBackground } from './detach';
import { describeResult } from './display/result';
import { follow } from './follow';
import { EXIT, exitStatusOf, type Reply, say, usageError } from './reply';
import { QUIET, whileServing } from './serve';
import type { RunReply, Session } from './session';

export interface DriveOptions {
  readonly remote?: boolean;
  readonly detach?: boolean;
  /** The connections that flags gave. */
  readonly connections: readonly Connection[];
}

function commandFor(verb: string, id: string, connections: readonly Connection[]): string {
  return ['longhaul', verb, shellWord(id), ...flagsNeeded(connections.map(({ name }) => name))].join(' ');
}

/** What to do about a run that failed after it had done some work. */
function adviceOn({ id, error, ranges, tables = {} }: TransferResult, options: DriveOptions): string[] {
  const hasPublished = Object.values(tables).some(({ status }) => status === 'completed');
  if (ranges.total === 0 && !hasPublished) return [];
  const retry = retryCommandOf(
    id,
    options.connections.map(({ name }) => name),
  );
  const isOfRowsOrJob = error?.kind === 'data' || error?.kind === 'schema' || error?.kind === 'job';
  const again = hasPublished
    ? ' That also loads the published tables again, unless the job leaves them out.'
    : '';
  return [
    `See what failed with \`${commandFor('failures', id, [])}\`, and repeat only that with \`${retry}\`.`,
    ...(isOfRowsOrJob
      ? [
          `A retry keeps the job, and may reuse the rows that were read. After changing either, use \`longhaul run\`.${again}`,
        ]
      : []),
  ];
}

/** A job is at fault, as a bad flag is, only if it fails all of its tables. */
function exitStatusOfRun({ status, error, tables = {} }: TransferResult): number {
  if (status === 'completed' || status === 'skipped') return EXIT.done;
  const statuses = [error, ...Object.values(tables).map((table) => table.error)].map(exitStatusOf);
  return statuses.every((each) => each === EXIT.usage) ? EXIT.usage : EXIT.failed;
}

function resultReply(result: TransferResult, options: DriveOptions, elapsed?: number): Reply {
  const { status, error } = result;
  const notes = error === undefined ? [] : [`Error (${error.category}, ${error.code}): ${error.message}`];
  if (status === 'failed') notes.push(...adviceOn(result, options));
  return {
    json: result,
    lines: describeResult(result, elapsed),
    notes,
    status: exitStatusOfRun(result),
  };
}

function openReply({ id, taskQueue }: StartedRun, note: string, status?: number): Reply {
  return { json: { id, status: 'running', taskQueue }, lines: [], notes: [note], status };
}

/** Whether this command is the one to serve the run. */
function isOurs(run: StartedRun, { settings }: Context, { remote }: DriveOptions): boolean {
  if (remote === true || !isPrivateTaskQueue(run.taskQueue)) return false;
  if (run.taskQueue === privateTaskQueue(run.id, settings.store)) return true;
  throw usageError(
    `The run "${run.id}" is still open, and was started with another store`,
    'Resume it in the folder and with the LONGHAUL_STORE that it had, or use another id.',
  );
}

async function detach(
  session: Session,
  run: StartedRun,
  serves: boolean,
  options: DriveOptions,
): Promise<Reply> {
  if (serves) await serveInBackground(run.id, options.connections);
  else if (!(await wasPolled(session.client, run.taskQueue))) {
    say(
      `Warning: no worker serves the task queue "${run.taskQueue}". The run waits until \`longhaul worker\` does.`,
    );
  }
  return openReply(run, `Follow it with \`${commandFor('status', run.id, [])}\`.`);
}

export async function drive(
  context: Context,
  session: Session,
  run: StartedRun,
  options: DriveOptions,
): Promise<RunReply> {
  const serves = isOurs(run, context, options);
  say(`${run.resumed ? 'Resuming the open run' : 'Started the run'} ${run.id}.`);
  if (options.detach === true) return { run, ...(await detach(session, run, serves, options)) };

  const start = Date.now();
  const settings = withConnections(context.settings, options.connections);
  const signal = context.interruption.defer();
  const watch = (stop: AbortSignal): Promise<TransferResult> => follow(session, settings, run, stop);
  try {
    const serving = { settings, taskQueue: run.taskQueue, logLevel: QUIET, signal };
    const result = await (serves ? whileServing(session, serving, watch) : watch(signal));
    return { run, ...resultReply(result, options, run.resumed ? undefined : Date.now() - start) };
  } catch (error) {
    if (!signal.aborted) throw error;
    const cancel = commandFor('cancel', run.id, options.connections.slice(-1));
    const note = `The run ${run.id} is still open. Resume it with the same command, or end it with \`${cancel}\`.`;
    return openReply(run, note, context.interruption.exitStatus);
  }
}
