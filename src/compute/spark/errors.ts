import { status } from '@grpc/grpc-js';
import { classify, type ErrorRule, toTransferError } from '../../policy/classify';
import type { TransferError } from '../../policy/transfer-error';

/** A failed call, or a driver that ended, which has no `grpcStatus`. */
export interface SparkFailure {
  readonly message: string;
  readonly grpcStatus?: status;
  readonly errorClass?: string;
  readonly sqlState?: string;
  /** The Java class. */
  readonly exception?: string;
}

const SEE_MESSAGE = "Spark's message is in the error table: see `longhaul failures`.";
const BAD_SQL: ErrorRule = {
  kind: 'schema',
  remedy: 'Correct transform.sql, which must be one Spark SQL query.',
};
const BAD_VALUE: ErrorRule = {
  kind: 'data',
  safeReason: 'The transform failed on a value',
  remedy: `Handle it in the SQL, for example with try_cast or try_divide. ${SEE_MESSAGE}`,
};
const EXHAUSTED: ErrorRule = {
  kind: 'resource',
  safeReason: 'Spark ran out of memory or disk space',
  remedy: 'Give it more, or raise transform.cluster.shufflePartitions, then retry the run.',
};
const CANCELLED: ErrorRule = {
  kind: 'resource',
  safeReason: 'The query was cancelled in Spark',
  remedy: 'Find out who cancelled it, then retry the run.',
};
const LOST: ErrorRule = {
  kind: 'transient',
  safeReason: 'Spark lost an executor or the session',
  remedy: 'If it lasts, check the health of the cluster.',
};
const UNREACHABLE: ErrorRule = {
  kind: 'connection',
  safeReason: 'Spark cannot be reached',
  remedy: "Check that it is running, and the host, port and TLS setting in the connection's URL.",
};
const DENIED: ErrorRule = {
  kind: 'access',
  safeReason: 'Spark refused the credentials, or was itself refused access',
  remedy: "Check the connection's token, and the cluster's rights on the store.",
};
const NO_FILE_SYSTEM: ErrorRule = {
  kind: 'job',
  safeReason: "Spark has no driver for the store's file system",
  remedy: 'Give the cluster hadoop-aws for an s3:// store, or hadoop-azure for an az:// store.',
};
const NO_DATA_LAKE_ENDPOINT: ErrorRule = {
  kind: 'job',
  safeReason:
    "Spark reaches the store through Azure's dfs endpoint, which refuses a plain Blob account that has soft delete or blob events turned on",
  remedy: 'Turn those off for the account, or keep the store in an account with a hierarchical namespace.',
};
export const STORE_UNSEEN = {
  kind: 'job',
  safeReason: 'Spark does not see the same store as this worker',
  remedy:
    'Use an s3:// or az:// store, or a folder that every Spark node has at the same path and may write to. If Spark runs as another user, share the folder with its group: chmod 2770.',
} as const satisfies ErrorRule;

/** By error class, with or without its subclass. */
const CLASSES: Readonly<Record<string, ErrorRule>> = {
  PATH_NOT_FOUND: STORE_UNSEEN,
  'FAILED_READ_FILE.FILE_NOT_EXIST': STORE_UNSEEN,
  UNABLE_TO_ACQUIRE_MEMORY: EXHAUSTED,
  OPERATION_CANCELED: CANCELLED,
  SPARK_JOB_CANCELLED: CANCELLED,
  INVALID_HANDLE: LOST,
  INVALID_CURSOR: LOST,
  USER_RAISED_EXCEPTION: BAD_VALUE,
  SCALAR_SUBQUERY_TOO_MANY_ROWS: BAD_VALUE,
  DUPLICATED_MAP_KEY: BAD_VALUE,
};

/** By the first two characters of the SQLSTATE. */
const STATES: Readonly<Record<string, ErrorRule>> = {
  '08': UNREACHABLE,
  '0A': BAD_SQL,
  '21': BAD_VALUE,
  '22': BAD_VALUE,
  '23': BAD_VALUE,
  '28': DENIED,
  '42': BAD_SQL,
  '53': EXHAUSTED,
  '54': EXHAUSTED,
};

const GRPC_STATUSES: Readonly<Partial<Record<status, ErrorRule>>> = {
  [status.UNAVAILABLE]: UNREACHABLE,
  [status.DEADLINE_EXCEEDED]: UNREACHABLE,
  [status.CANCELLED]: LOST,
  [status.UNAUTHENTICATED]: DENIED,
  [status.PERMISSION_DENIED]: DENIED,
  [status.RESOURCE_EXHAUSTED]: { kind: 'throttled', safeReason: 'Spark is at a limit', remedy: SEE_MESSAGE },
  [status.UNIMPLEMENTED]: {
    kind: 'job',
    safeReason: 'The server is not Spark Connect 4.0 or later',
    remedy: "Check the host and port in the connection's URL.",
  },
};

/** For the failures to which Spark gives no class, or one that only says where they happened. */
const CAUSES: readonly (readonly [RegExp, ErrorRule])[] = [
  [/OutOfMemoryError|No space left on device|exceeding (physical )?memory limits/, EXHAUSTED],
  [/No FileSystem for scheme|Class org\.apache\.hadoop\.fs\.\S+ not found/, NO_FILE_SYSTEM],
  [/AccessDeniedException|AccessControlException|NoAuthWithAWSException/, DENIED],
  [/Mkdirs failed to create|FileNotFoundException|UnknownStoreException/, STORE_UNSEEN],
  [/ExecutorLostFailure|FetchFailed|SparkContext (was|has been) shut ?down|stopped SparkContext/, LOST],
  [/All masters are unresponsive/, UNREACHABLE],
  [/Master removed our application: KILLED/, CANCELLED],
  [/ArithmeticException|NumberFormatException|DateTimeException/, BAD_VALUE],
  [
    /Failed to load (main )?class \S*SparkConnectServer|Unrecognized option: --load-spark-defaults/,
    {
      kind: 'job',
      safeReason: 'The installed Spark is too old',
      remedy: 'Install Spark 4.0 or later on the worker.',
    },
  ],
  [
    /JAVA_HOME is not set|UnsupportedClassVersionError/,
    {
      kind: 'job',
      safeReason: 'Spark finds no Java that it can run on',
      remedy: 'Install Java 17 or later on the worker.',
    },
  ],
  [
    /Could not parse Master URL|Master must either be|HADOOP_CONF_DIR or YARN_CONF_DIR|INVALID_CONF_VALUE/,
    {
      kind: 'job',
      safeReason: 'Spark does not accept the master or a setting',
      remedy: `Check the connection's URL. ${SEE_MESSAGE}`,
    },
  ],
];

const BAD_CERTIFICATE: ErrorRule = {
  kind: 'access',
  safeReason: "Spark's TLS certificate is not trusted",
  remedy: 'Check the host name, and name its CA in the variable GRPC_DEFAULT_SSL_ROOTS_FILE_PATH.',
};

/** Anchored, because a quoted value may look like a class too. */
function classIn(message: string): string | undefined {
  return /^(?:\([\w.$]+\) )?\s*\[([A-Z][A-Z\d_.]{2,120})\]/.exec(message)?.[1];
}

function ruleFor(failure: SparkFailure, errorClass: string): ErrorRule {
  const { message, grpcStatus, exception = '' } = failure;
  const state = failure.sqlState ?? (errorClass && /SQLSTATE: (\w{5})/.exec(message)?.[1]) ?? '';
  if (grpcStatus === status.UNAVAILABLE && /certificate/i.test(message)) return BAD_CERTIFICATE;
  // Spark may report this under any class that says where it happened.
  if (/does not support BlobStorageEvents or SoftDelete|EndpointUnsupportedAccountFeatures/.test(message))
    return NO_DATA_LAKE_ENDPOINT;
  const rule =
    CLASSES[errorClass] ??
    CLASSES[errorClass.replace(/\..*/, '')] ??
    STATES[state.slice(0, 2)] ??
    (grpcStatus === undefined ? undefined : GRPC_STATUSES[grpcStatus]) ??
    CAUSES.find(([pattern]) => pattern.test(`${exception} ${message}`))?.[1];
  if (rule !== undefined) return rule;
  if (/(Analysis|Parse)Exception$/.test(exception)) return BAD_SQL;
  const safeReason =
    grpcStatus === undefined ? 'The Spark application ended early' : 'Spark reported an error';
  return { kind: classify(new Error(message)).kind, safeReason, remedy: SEE_MESSAGE };
}

/** `isAboutSql` says that Spark has seen only the SQL and no row, so that its message may be shown. */
export function sparkError(failure: SparkFailure, isAboutSql = false): TransferError {
  const { message, grpcStatus } = failure;
  const errorClass = failure.errorClass ?? classIn(message) ?? '';
  const code = errorClass || (grpcStatus === undefined ? 'SPARK_ENDED' : `SPARK_${status[grpcStatus]}`);
  const rule = ruleFor(failure, errorClass);
  const isSqlAtFault =
    isAboutSql && (rule.kind === 'schema' || rule.kind === 'data' || errorClass === 'PATH_NOT_FOUND');
  const worded = isSqlAtFault
    ? { ...BAD_SQL, safeReason: `Spark refuses the transform's SQL: ${headline(message)}` }
    : { ...rule, safeReason: `${rule.safeReason ?? "Spark refuses the transform's SQL"} (${code})` };
  return toTransferError({ message }, { system: 'Spark', codeOf: () => code, codes: { [code]: worded } });
}

/** Without the plan that follows, and without the position in the line, which our wrapping shifts. */
function headline(message: string): string {
  const [first = ''] = message.trim().split('\n');
  return first.replace(/,? pos \d+|;$/g, '').replace(/ SQLSTATE: \w+;?/, '');
}
