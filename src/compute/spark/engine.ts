import { formatCount } from '../../job/units';
import { toTransferError } from '../../policy/classify';
import { adviseSpark, WRITE_PARTITIONS } from '../../policy/sizing/spark';
import { accessIn, OWNER_ONLY, umaskOf } from '../../store/access';
import type { Computation, Engine, EngineLog, EngineSetting, Input, StagedTable } from '../engine';
import { carriedColumns, type Naming, TextUses } from '../text-use';
import { findSparkSubmit, requireMaster, withApplication } from './application';
import { storeUnseen, writeResult } from './output';
import { hadoopRoot, literalPattern } from './paths';
import type { Relation } from './protocol';
import { Session } from './session';
import { traceText } from './text-plan';
import { inputSchema, needsText, quoteName, resultSchema } from './types';
import { type ConnectAddress, parseSparkUrl } from './url';

type Conf = Readonly<Record<string, string>>;

/** What keeps values exact and text literal. Every session sets these, whatever the cluster's defaults. */
const EXACT: Conf = {
  'spark.sql.variable.substitute': 'false',
  'spark.sql.runSQLOnFiles': 'false',
  'spark.sql.ansi.enabled': 'true',
  // Otherwise a column in double quotes would quietly become a string.
  'spark.sql.ansi.doubleQuotedIdentifiers': 'true',
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.decimalOperations.allowPrecisionLoss': 'false',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.files.ignoreCorruptFiles': 'false',
  // Parquet's bounds leave NaN out, so a filter would skip the row groups that hold one.
  'spark.sql.parquet.filterPushdown': 'false',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.inferTimestampNTZ.enabled': 'true',
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  'spark.sql.parquet.writeLegacyFormat': 'false',
  // Otherwise the text of a plan leaves out all but an operator's first 25 columns.
  'spark.sql.debug.maxToStringFields': '1000000',
};

const NAMING: Naming = {
  table: ({ table }) => quoteName(table),
  column: ({ column }) => quoteName(column.name),
  unnest: 'explode',
};

/**
 * Spark runs a command as soon as it analyses it. Its grammar has no command that starts with SELECT,
 * and takes one statement, so whatever the text holds, this is a query or a syntax error.
 */
function asQuery(sql: string): Relation {
  const open = `${sql}\n`.replace(/;\s*(?:--[^\n'"`*]*\n\s*)*$/, '\n');
  return { sql: { query: `SELECT * FROM (${open})` } };
}

/** The sizing rules' settings, each logged. A server that is running already takes only those of a session. */
function sizedConf({ spec }: EngineSetting, { inputs, log }: Computation, operators: Conf | undefined): Conf {
  if (operators === undefined && spec.cluster === undefined) return {};
  const dataGb = inputs.reduce((sum, { bytes }) => sum + bytes, 0) / 2 ** 30;
  const { decisions, warnings } = adviseSpark({ ...spec.cluster, dataGb });
  const applied = decisions.filter(({ setting }) =>
    operators ? setting !== WRITE_PARTITIONS && !(setting in operators) : setting.startsWith('spark.sql.'),
  );
  for (const decision of applied) log?.info('Spark sizing', { ...decision });
  for (const warning of operators ? warnings : []) log?.warn(warning, {});
  return Object.fromEntries(applied.map(({ setting, value }) => [setting, value]));
}

async function attachInput(
  session: Session,
  root: string,
  { name, schema, files, rows }: StagedTable,
): Promise<void> {
  const paths = files.map((key) => literalPattern(`${root}/${key}`));
  const input = { read: { files: { format: 'parquet', schema: inputSchema(schema), paths } } };
  await session.createView(quoteName(name), input);
  const [found] = await session.collect<{ n: bigint }>({
    sql: { query: `SELECT count(*) AS n FROM ${quoteName(name)}` },
  });
  const count = Number(found?.n);
  if (count !== rows)
    throw storeUnseen(
      `it finds ${formatCount(count)} rows of "${name}", and ${formatCount(rows)} were staged`,
    );
}

async function findTextUses(session: Session, sql: string, inputs: readonly Input[]): Promise<TextUses> {
  const carried = carriedColumns(inputs);
  return carried.length === 0 ? new TextUses() : traceText(await session.explain(asQuery(sql)), carried);
}

async function checkTextUses(session: Session, { sql, inputs, warn }: Computation): Promise<void> {
  const uses = await findTextUses(session, sql, inputs);
  for (const warning of uses.judge()) warn?.(warning);
  for (const { sql: query, error } of uses.valueChecks(NAMING)) {
    const [found] = await session.collect<{ n: bigint }>({ sql: { query } });
    if (Number(found?.n) > 0) throw error;
  }
}

export function createSparkEngine(setting: EngineSetting): Engine {
  const { spec, store, connection, connectTimeout } = setting;
  if (connection === undefined) throw new TypeError('The job schema requires a connection for Spark');
  const address = parseSparkUrl(connection);
  const root = hadoopRoot(store.location, process.env);
  if (address.way === 'submit') findSparkSubmit(process.env);

  /** `master` replaces the connection's own. */
  async function withSession<Result>(
    options: { conf: Conf; master?: string; signal: AbortSignal; log?: EngineLog },
    work: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    const { conf, signal } = options;
    const use = async (server: ConnectAddress): Promise<Result> => {
      const session = new Session(server, signal);
      try {
        if (address.way === 'connect') await session.configure({ ...conf, ...EXACT }, connectTimeout);
        else await session.configure(EXACT);
        return await work(session);
      } finally {
        await session.close();
      }
    };
    try {
      if (address.way === 'connect') return await use(address);
      await requireMaster(address.master, connectTimeout, signal);
      const master = options.master ?? address.master;
      const access = store.objects ? OWNER_ONLY : await accessIn(store.location);
      const umask = umaskOf(access).toString(8).padStart(3, '0');
      // Hadoop gives a local file its mode by this setting, whatever the umask of the process.
      const modes: Conf = store.objects ? {} : { 'spark.hadoop.fs.permissions.umask-mode': umask };
      const settings = { ...modes, ...address.conf, ...conf };
      return await withApplication({ ...address, master, conf: settings, umask }, options, use);
    } catch (error) {
      throw toTransferError(error);
    }
  }

  return {
    needsText,

    // Analysis needs no executor, so it does not wait for a place on the cluster.
    check: (sql, inputs, signal) =>
      withSession({ conf: {}, master: 'local[1]', signal }, async (session) => {
        for (const { name, schema } of inputs)
          await session.createView(quoteName(name), { empty: { schema: inputSchema(schema) } });
        const schema = resultSchema(await session.schemaOf(asQuery(sql)));
        const uses = await findTextUses(session, sql, inputs);
        uses.judge();
        return schema.map((column, at) => uses.withOrigin(column, at));
      }),

    async run(computation) {
      const { sql, inputs, signal, log } = computation;
      const conf = sizedConf(setting, computation, address.way === 'submit' ? address.conf : undefined);
      await withSession({ conf, signal, log }, async (session) => {
        for (const input of inputs) await attachInput(session, root, input);
        await checkTextUses(session, computation);
        await writeResult(session, asQuery(sql), computation, { store, root, cluster: spec.cluster });
      });
    },
  };
}
