// The commands and their help. Each command's code is loaded only when it is the one to run.
import { Command, CommanderError } from 'commander';
import { scrubCredentials } from '../policy/scrub';
import { type Fault, TransferError } from '../policy/transfer-error';
import type * as Schedule from './commands/schedule';
import type { Context } from './context';
import { withJdbcFlags, withSparkFlags } from './flags/advice';
import { withJobFlags, withRouteFlags } from './flags/job';
import { withPortFlags } from './flags/ports';
import { refuseRepeatedFlags } from './flags/repeated';
import { withScheduleFlags } from './flags/schedule';
import { withTimeoutFlags } from './flags/timeouts';
import { duration, numberFrom } from './flags/values';
import { Interruption } from './interruption';
import { errorReply, EXIT, type Reply, send, usageError } from './reply';

/** Commander passes a command's arguments and then its flags, untyped; each module declares what it takes. */
type Handler = (context: Context, ...input: never[]) => Promise<Reply>;
type Define = (
  usage: string,
  description: string,
  examples: string[],
  load: () => Promise<Handler>,
) => Command;

const FIRST_RUN = 'run --from postgres://app@localhost/shop --table orders --to out/orders';
const INTERRUPTED: Fault = { kind: 'shutdown', code: 'INTERRUPTED', reason: 'The command was interrupted' };

function examplesText(examples: readonly string[]): string {
  return `\nExamples:\n${examples.map((example) => `  longhaul ${example}`).join('\n')}`;
}

function defineTransferCommands(define: Define): void {
  const run = define(
    'run [job]',
    'Run a job to its end, or resume its open run',
    ['run orders.yaml', FIRST_RUN],
    async () => (await import('./commands/run.js')).run,
  );
  withTimeoutFlags(withJobFlags(run))
    .option('--id <id>', "the run's id; else the job's name, else a hash of the job")
    .option('--full-refresh', "forget an incremental job's cursor, and replace the target's rows")
    .option('--remote', 'leave the work to running workers')
    .option('--detach', 'return at once, and let the run go on in the background');

  const plan = define(
    'plan [job]',
    'Show the split, the estimates and the column types, and move nothing',
    ['plan orders.yaml', 'plan --from postgres://app@localhost/shop --table orders'],
    async () => (await import('./commands/plan.js')).plan,
  );
  withJobFlags(plan);

  const verify = define(
    'verify [job]',
    'Compare the target with the source, and show the ranges and keys that differ',
    ['verify orders.yaml', 'verify orders.yaml --repair'],
    async () => (await import('./commands/verify.js')).verify,
  );
  withJobFlags(verify).option('--repair', 'copy the ranges that differ again, and remove extra rows');

  const worker = define(
    'worker',
    'Serve the task queue until stopped',
    ['worker'],
    async () => (await import('./commands/worker.js')).worker,
  );
  withPortFlags(worker);

  const dev = define(
    'dev',
    'Run the embedded Temporal server, its Web UI and a worker',
    ['dev', 'dev --port 7300 --ui-port 8300'],
    async () => (await import('./commands/dev.js')).dev,
  );
  withPortFlags(dev);
}

function defineRunCommands(define: Define): void {
  define(
    'status [id]',
    "List runs, or show one run's progress, stages, ranges and retries",
    ['status', 'status orders --json'],
    async () => (await import('./commands/status.js')).status,
  ).option('--limit <count>', 'how many runs to list', numberFrom(1, 1000), 20);

  const cancel = define(
    'cancel <id>',
    'Cancel a run and wait for its clean-up',
    ['cancel orders'],
    async () => (await import('./commands/cancel.js')).cancel,
  );
  withRouteFlags(cancel);

  define(
    'failures [id]',
    'Show the error table',
    ['failures', 'failures orders --json'],
    async () => (await import('./commands/failures.js')).failures,
  );

  const retry = define(
    'retry <id>',
    'Repeat only what failed in a run, and publish',
    ['retry orders', 'retry orders --timeout-query 4h', 'retry revenue --job revenue.yaml'],
    async () => (await import('./commands/retry.js')).retry,
  );
  withTimeoutFlags(withRouteFlags(retry))
    .option('--concurrency <count>', 'how many ranges are in flight at once')
    .option('--sql <sql>', "corrected SQL for the run's transform")
    .option('--job <file>', 'take the transform, concurrency, retry, timeout and breaker from this job file')
    .option('--force', 'also repeat ranges whose failure has become permanent')
    .option('--remote', 'leave the work to running workers');

  const purge = define(
    'purge [id]',
    'Remove the staging and the records of runs that have ended',
    ['purge', 'purge --older-than 12h', 'purge orders'],
    async () => (await import('./commands/purge.js')).purge,
  );
  withRouteFlags(purge)
    .option('--older-than <age>', 'only runs this old; 7d unless an id is given', duration)
    .option('--force', 'also unfinished runs of another Temporal server, which is gone for good');
}

function defineScheduleCommands(define: Define): void {
  const load = (name: keyof typeof Schedule) => async (): Promise<Handler> =>
    (await import('./commands/schedule.js'))[name];
  const create = define(
    'create <job>',
    'Run a job at an interval or by cron',
    [
      'schedule create orders.yaml --every 1h',
      'schedule create orders.yaml --cron "0 4 * * *" --time-zone Europe/Berlin',
    ],
    load('create'),
  );
  withScheduleFlags(create).option('--paused', 'do not fire until unpaused');
  withScheduleFlags(
    define(
      'update <job>',
      "Replace a schedule's job, and whatever else the flags give",
      ['schedule update orders.yaml --every 30m'],
      load('update'),
    ),
  );
  define('list', 'List the schedules', ['schedule list --json'], load('list'));
  define('pause <name>', 'Stop a schedule from firing', ['schedule pause orders'], load('pause'));
  define('unpause <name>', 'Let a schedule fire again', ['schedule unpause orders'], load('unpause'));
  define(
    'trigger <name>',
    'Start a run now, or after the open one',
    ['schedule trigger orders'],
    load('trigger'),
  );
  define(
    'backfill <name>',
    'Run, one after another, the firings of a past period',
    ['schedule backfill orders --from 2024-01-01 --to 2024-02-01'],
    load('backfill'),
  )
    .requiredOption('--from <time>', 'the earliest firing')
    .option('--to <time>', 'the latest firing; else now');
  define('delete <name>', 'Remove a schedule', ['schedule delete orders'], load('remove'));
}

function defineAdviceCommands(define: Define): void {
  const spark = define(
    'spark',
    "Size Spark's executors, driver and partitions",
    [
      'advise spark --nodes 10 --node-cores 16 --node-memory 64 --data-gb 500',
      'advise spark --executor-memory 8 --dynamic-allocation --conf',
    ],
    async () => (await import('./commands/advise.js')).spark,
  );
  withSparkFlags(spark);

  const jdbc = define(
    'jdbc',
    'Choose JDBC settings for reading and writing a table',
    ['advise jdbc --dialect postgres --rows 5000000'],
    async () => (await import('./commands/advise.js')).jdbc,
  );
  withJdbcFlags(jdbc);
}

async function createContext(interruption: Interruption): Promise<Context> {
  (await import('../settings/environment.js')).loadEnvironment();
  return { settings: (await import('../settings/settings.js')).readSettings(), interruption };
}

export function buildProgram(interruption: Interruption, onReply: (reply: Reply) => void): Command {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would pull it into the build
  const { version, description } = require('../../package.json') as { version: string; description: string };
  const program = new Command('longhaul')
    .description(description)
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: () => undefined })
    .addHelpText(
      'after',
      `${examplesText([FIRST_RUN])}\n\nExit status: 0 done, 1 failed, 2 bad usage or job.`,
    );

  const add = (usage: string, load: () => Promise<Handler>, hidden = false, parent = program): Command => {
    const command = parent.command(usage, { hidden }).option('--json', 'print one JSON document');
    return command.action(async (...input: unknown[]) => {
      const context = await createContext(interruption);
      onReply(await (await load())(context, ...(input as never[])));
    });
  };
  const defineIn =
    (parent: Command): Define =>
    (usage, summary, examples, load) =>
      add(usage, load, false, parent).description(summary).addHelpText('after', examplesText(examples));
  const group = (name: string, summary: string, example: string): Define =>
    defineIn(
      program
        .command(name)
        .description(summary)
        .addHelpText('after', examplesText([example])),
    );

  const define = defineIn(program);

  defineTransferCommands(define);
  defineRunCommands(define);
  defineScheduleCommands(
    group('schedule', 'Run jobs at set times', 'schedule create orders.yaml --every 1h'),
  );
  define(
    'doctor [job]',
    'Check Temporal, workers, the store, connections and privileges, and change nothing',
    ['doctor', 'doctor orders.yaml'],
    async () => (await import('./commands/doctor.js')).doctor,
  );
  defineAdviceCommands(
    group('advise', 'Suggest settings for Spark or JDBC', 'advise jdbc --dialect postgres --rows 5000000'),
  );
  add('serve-detached <id>', async () => (await import('./commands/serve-detached.js')).serveDetached, true);
  refuseRepeatedFlags(program);
  return program;
}

function usageReply({ exitCode, code, message }: CommanderError): Reply | undefined {
  if (exitCode === 0) return undefined;
  const reason = code === 'commander.help' ? 'No command was given' : message.replace(/^error: /, '');
  return errorReply(usageError(scrubCredentials(reason).replaceAll('\n', ' '), 'See `longhaul --help`.'));
}

/** Runs a command line, and gives its exit status. */
export async function runProgram(args: readonly string[]): Promise<number> {
  const interruption = new Interruption();
  let reply: Reply | undefined;
  try {
    await buildProgram(interruption, (given) => (reply = given)).parseAsync(args, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) reply = usageReply(error);
    else if (interruption.exitStatus === undefined) reply = errorReply(error);
    else reply = { ...errorReply(new TransferError(INTERRUPTED)), status: interruption.exitStatus };
  }
  return reply === undefined ? EXIT.done : send(reply, args.includes('--json'));
}
