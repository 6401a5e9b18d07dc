import { type ErrorFields, type ErrorRule, type ErrorTable, toTransferError } from '../../policy/classify';
import { badData, SEE_ERROR_TABLE } from '../../policy/common-errors';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import { isServersOwn, kindOfSqlState } from './sqlstate';

const LOST: ErrorRule = {
  kind: 'connection',
  remedy: 'Check the server and the network between it and the worker.',
};
const LOGIN: ErrorRule = {
  kind: 'access',
  remedy: "Check the connection's user and password, and pg_hba.conf.",
};
const CROWDED: ErrorRule = {
  kind: 'throttled',
  remedy: "Lower `concurrency`, or raise the server's or the pooler's limit on connections.",
};
const BUSY: ErrorRule = { kind: 'transient', remedy: 'If it lasts, look for what holds locks on the table.' };
const STANDBY_CONFLICT: ErrorRule = {
  kind: 'transient',
  remedy: 'On a standby, turn on hot_standby_feedback or raise max_standby_streaming_delay.',
};
const BAD_SQL: ErrorRule = { kind: 'schema', remedy: 'Check the names and the SQL in the job.' };
const NO_DATABASE: ErrorRule = {
  kind: 'schema',
  remedy: "Check the database's name in the connection's URL.",
};

/** PgBouncer reports nearly everything as a protocol violation. */
function poolerRule(message: string): ErrorRule {
  if (/authentication|no such user|not allowed|SSL required|login rejected/i.test(message)) return LOGIN;
  if (/no such database/i.test(message)) return NO_DATABASE;
  if (/no more connections|query_wait_timeout/i.test(message)) return CROWDED;
  if (/query[_ ]timeout/i.test(message))
    return { kind: 'timeout', remedy: "Raise the pooler's query_timeout." };
  if (/unsupported startup parameter/i.test(message)) {
    return { kind: 'job', remedy: "Remove `options` from the connection's URL." };
  }
  return LOST;
}

/** Supabase's pooler, Supavisor, reports a full pool as an internal error. */
function supavisorRule(message: string): ErrorRule | undefined {
  const isFull = /max client(s| connections) reached|unable to check out \w+ from the pool/i.test(message);
  return isFull ? CROWDED : undefined;
}

/** A full lock table has the code of any other lack of memory. Its hint names the setting in every language. */
function memoryRule(_: string, { hint }: ErrorFields): ErrorRule | undefined {
  if (typeof hint !== 'string' || !hint.includes('max_locks_per_transaction')) return undefined;
  return {
    kind: 'resource',
    remedy:
      "The server's lock table is full. Raise max_locks_per_transaction, or take fewer partitions at a time, then retry the run.",
  };
}

/** One code serves timeouts and operators alike. Messages in other languages keep the word, as in "statement_timeout". */
function cancelRule(message: string): ErrorRule {
  return /time.?out|timed out|délai|Zeitüberschreitung|tiempo de espera|тайм-аут|タイムアウト|超时/i.test(
    message,
  )
    ? { kind: 'timeout', remedy: "Use smaller ranges, or raise the role's statement_timeout." }
    : { kind: 'resource', remedy: 'Find out who cancelled the query, then retry the run.' };
}

function texts(error: ErrorFields, ...fields: string[]): [field: string, text: string][] {
  return fields.flatMap((field): [string, string][] => {
    const text = error[field];
    return typeof text === 'string' ? [[field, text]] : [];
  });
}

/** By SQLSTATE. A rule without `safeReason` is one whose messages name objects and never quote a row. */
const POSTGRES_ERRORS: ErrorTable = {
  system: 'Postgres',
  codeOf: ({ severity, code }) =>
    typeof severity === 'string' && typeof code === 'string' ? code : undefined,
  kindOfUnlisted: kindOfSqlState,
  isServersOwn,
  subjectOf: (error) =>
    texts(error, 'column', 'constraint')
      .map(([field, name]) => `${field} "${name}"`)
      .join(', ') || undefined,
  detailOf: (error) =>
    texts(error, 'detail', 'hint', 'where')
      .map(([, text]) => text)
      .join('\n') || undefined,
  codes: {
    '08P01': poolerRule,
    '21000': badData('A statement met more than one row where only one is allowed'),
    '22001': badData('A value is too long for its column'),
    '22003': badData('A number is out of range for its type'),
    '22008': badData('A date or time is out of range for its type'),
    '22012': badData('An expression divided by zero'),
    '22021': {
      ...badData('Some text is not valid UTF-8, or holds a NUL character'),
      remedy: "Correct it, or read it as bytes with a query: convert_to(column, 'SQL_ASCII').",
    },
    '22P02': badData('A value is not valid for its type'),
    '22P05': badData("A character has no equivalent in the other side's encoding"),
    '23502': badData('A NOT NULL column was given NULL'),
    '23503': badData('A row breaks a foreign key'),
    '23505': badData('A row breaks a unique constraint'),
    '23514': badData('A row breaks a check constraint'),
    '25006': {
      kind: 'access',
      remedy: 'Sources are read in read-only transactions, and a target must be a primary.',
    },
    '25P03': LOST,
    '25P04': { kind: 'timeout', remedy: "Raise the role's transaction_timeout." },
    '3D000': NO_DATABASE,
    '40001': STANDBY_CONFLICT,
    '42501': { kind: 'access', remedy: "Grant the privilege to the connection's user." },
    '53100': {
      kind: 'resource',
      remedy: "Free some space on the database server's disk, then retry the run.",
    },
    '53200': memoryRule,
    '53300': CROWDED,
    '55006': BUSY,
    '55P03': BUSY,
    '57014': cancelRule,
    '57P04': NO_DATABASE,
    '72000': { kind: 'snapshot_lost', remedy: "Raise the server's old_snapshot_threshold." },
    XX000: supavisorRule,
  },
  prefixes: {
    '08': LOST,
    '0A': BAD_SQL,
    '22': badData('Postgres rejected a value'),
    '23': badData('A row breaks a constraint'),
    '28': LOGIN,
    '2B': { kind: 'schema', remedy: 'Drop or change the objects that depend on it.' },
    '3F': BAD_SQL,
    '40': BUSY,
    '42': BAD_SQL,
    '44': badData("A row breaks a view's check option"),
    '53': {
      kind: 'resource',
      remedy: 'Lower `concurrency` or give the server more room, then retry the run.',
    },
    '54': { kind: 'resource', remedy: 'Leave out or simplify what exceeds this limit of Postgres.' },
    '55': { kind: 'schema', remedy: 'Make the object ready for use, then retry the run.' },
    '57': LOST,
    '58': { kind: 'transient', remedy: "Check the server's log and its storage." },
    P0: badData('A function or a trigger raised an error'),
  },
};

/** A syntax error or an unknown name. A value can cause one, as in a cast to `tsquery` or `regclass`, and is then quoted. */
const QUOTES_ITS_INPUT = /^(0A|3F|42)[\dA-Z]{3}$/;

/** Classifies anything that the driver, the socket or the server reported. */
export function postgresError(error: unknown): TransferError {
  const failure = toTransferError(error, POSTGRES_ERRORS);
  const { where, routine } = Object(error) as ErrorFields;
  // A context shows that a function or a COPY was running, and RAISE gives any message any code.
  const mayQuoteRow =
    routine === 'exec_stmt_raise'
      ? failure.fault.kind !== 'data'
      : where !== undefined && quotesInput(failure);
  return mayQuoteRow ? hidden(failure, 'A function, a trigger or a check') : failure;
}

/** For a statement that was known to be valid, and failed while it read rows. `subject` is what the reason blames. */
export function withoutRowText(error: unknown, subject = 'The SQL of the source'): unknown {
  return isTransferError(error) && quotesInput(error) ? hidden(error, subject) : error;
}

/** The same for a cast that was known to be valid, which only its value can fail. */
export function asBadValue(error: unknown): unknown {
  if (!isTransferError(error) || !quotesInput(error)) return error;
  return new TransferError({ ...hidden(error, 'The cast').fault, kind: 'data' });
}

/** Undoes the hiding for a statement that read no row, such as one that calls a function whose table is gone. */
export function withMessage(error: TransferError): TransferError {
  const { kind, code, remedy, detail = '' } = error.fault;
  if (kind !== 'schema' || !QUOTES_ITS_INPUT.test(code) || remedy !== SEE_ERROR_TABLE) return error;
  return new TransferError({ ...BAD_SQL, code, reason: detail.split('\n', 1).join(''), detail });
}

function quotesInput({ fault: { kind, code, remedy } }: TransferError): boolean {
  // One that points to the error table is hidden already.
  return kind === 'schema' && QUOTES_ITS_INPUT.test(code) && remedy !== SEE_ERROR_TABLE;
}

/** Moves the server's message out of the reason. */
function hidden({ fault: { kind, code, reason, detail } }: TransferError, subject: string): TransferError {
  return new TransferError({
    kind,
    code,
    reason: `${subject} failed on a row, with error ${code}`,
    remedy: SEE_ERROR_TABLE,
    detail: detail === undefined ? reason : `${reason}\n${detail}`,
  });
}
