import { type ErrorFields, type ErrorRule, type ErrorTable, toTransferError } from '../../policy/classify';
import { badData } from '../../policy/common-errors';
import { isTransferError, TransferError } from '../../policy/transfer-error';

const TRANSIENT: ErrorRule = { kind: 'transient' };
const THROTTLED: ErrorRule = { kind: 'throttled', remedy: 'Lower `concurrency`.' };
const LOGIN: ErrorRule = {
  kind: 'access',
  remedy: "Check the connection's credentials_path or access_token, or the worker's default credentials.",
};
const DENIED: ErrorRule = { kind: 'access', remedy: "Grant the permission to the connection's principal." };
const BAD_SQL: ErrorRule = {
  kind: 'schema',
  remedy: 'Check the names and the SQL in the job, and the location in the URL.',
};
const NO_CREDENTIALS =
  /Could not load the default credentials|invalid_grant|invalid_client|private_key|client_email/;

/** By number. The Storage Read API speaks gRPC. */
const GRPC_CODES = [
  ...['OK', 'CANCELLED', 'UNKNOWN', 'INVALID_ARGUMENT', 'DEADLINE_EXCEEDED', 'NOT_FOUND', 'ALREADY_EXISTS'],
  ...[
    'PERMISSION_DENIED',
    'RESOURCE_EXHAUSTED',
    'FAILED_PRECONDITION',
    'ABORTED',
    'OUT_OF_RANGE',
    'UNIMPLEMENTED',
  ],
  ...['INTERNAL', 'UNAVAILABLE', 'DATA_LOSS', 'UNAUTHENTICATED'],
];

/** One reason covers bad SQL, bad values and conflicts. Only an analysed statement's errors surely quote no row. */
function invalid(message: string): ErrorRule {
  if (/concurrent update|could not serialize access/i.test(message)) {
    return { kind: 'transient', safeReason: 'Another transaction changed the same table' };
  }
  if (/would affect rows in the streaming buffer/.test(message)) {
    return {
      kind: 'throttled',
      safeReason: 'Rows that were streamed into the table cannot be changed yet',
      remedy: 'Retry the run when its streaming buffer is empty, which may take 90 minutes.',
    };
  }
  if (/cannot round-trip through string representation/i.test(message)) {
    return {
      kind: 'data',
      safeReason: 'A JSON column of the target cannot hold one of the numbers exactly',
      remedy:
        'Replace the column with a STRING column of the same name, or drop the table, then run the job again.',
    };
  }
  if (/too many DML statements/i.test(message)) return THROTTLED;
  if (
    /^(Syntax error|Unrecognized name|No matching signature|Function not found|Invalid field name|Illegal field name|Duplicate column|Cannot query over table|Table "[^"]*" must be qualified)/.test(
      message,
    )
  ) {
    return BAD_SQL;
  }
  return badData('BigQuery rejected a statement or a value');
}

function codeOf({ reason, errors, code, details }: ErrorFields): string | undefined {
  const first = Array.isArray(errors) ? (errors[0] as ErrorFields | undefined)?.reason : reason;
  if (typeof first === 'string') return first;
  return typeof code === 'number' && details !== undefined ? GRPC_CODES[code] : undefined;
}

/** By the `reason` of the REST API, and the status of gRPC. */
const BIGQUERY_ERRORS: ErrorTable = {
  system: 'BigQuery',
  codeOf,
  codes: {
    accessDenied: (message) => (/quota/i.test(message) ? THROTTLED : DENIED),
    accessNotConfigured: { kind: 'access', remedy: 'Enable the BigQuery API in the billing project.' },
    authError: LOGIN,
    backendError: TRANSIENT,
    badRequest: invalid,
    billingNotEnabled: { kind: 'access', remedy: 'Enable billing, or set billing_project in the URL.' },
    billingTierLimitExceeded: { kind: 'resource', remedy: 'Simplify the query.' },
    blocked: { kind: 'resource', remedy: 'Ask Google why it has blocked the operation.' },
    bytesBilledLimitExceeded: {
      kind: 'resource',
      remedy: "Raise the project's limit on the bytes of a query.",
    },
    duplicate: BAD_SQL,
    forbidden: DENIED,
    internalError: TRANSIENT,
    invalid,
    invalidQuery: invalid,
    jobBackendError: TRANSIENT,
    jobInternalError: TRANSIENT,
    jobRateLimitExceeded: THROTTLED,
    notFound: BAD_SQL,
    notImplemented: BAD_SQL,
    quotaExceeded: { kind: 'throttled', remedy: 'Wait until the quota is renewed, or have it raised.' },
    rateLimitExceeded: THROTTLED,
    required: LOGIN,
    resourcesExceeded: { kind: 'resource', remedy: 'Simplify the query, or give the project more slots.' },
    responseTooLarge: { kind: 'resource', remedy: "Store the query's result in a table, and read that." },
    stopped: { kind: 'resource', remedy: 'Find out who cancelled the job, then retry the run.' },
    tableUnavailable: TRANSIENT,
    timeout: { kind: 'timeout' },
    unauthorized: LOGIN,

    ABORTED: TRANSIENT,
    CANCELLED: TRANSIENT,
    DEADLINE_EXCEEDED: { kind: 'timeout' },
    FAILED_PRECONDITION: (message) =>
      /expired/i.test(message)
        ? {
            kind: 'resource',
            remedy: 'A read session lasts six hours. Start a new run, with more `concurrency`.',
          }
        : {
            kind: 'resource',
            remedy: 'The table changed in a way that ends its read session. Start a new run.',
          },
    INTERNAL: TRANSIENT,
    INVALID_ARGUMENT: BAD_SQL,
    NOT_FOUND: { kind: 'schema', remedy: 'Check the table. If its read session has ended, start a new run.' },
    OUT_OF_RANGE: invalid,
    PERMISSION_DENIED: DENIED,
    RESOURCE_EXHAUSTED: THROTTLED,
    UNAUTHENTICATED: LOGIN,
    UNAVAILABLE: { kind: 'connection', remedy: 'Check the network between the worker and BigQuery.' },
  },
};

export function bigQueryError(error: unknown): TransferError {
  if (isTransferError(error)) return error;
  const { code, message, syscall } = (error ?? {}) as ErrorFields;
  const lacksKey = syscall === 'open' && String(message).includes('.json');
  if (code === 401 || lacksKey || NO_CREDENTIALS.test(String(message))) {
    return new TransferError({
      ...LOGIN,
      code: 'BAD_CREDENTIALS',
      reason: 'Google found no valid credentials',
    });
  }
  return toTransferError(error, BIGQUERY_ERRORS);
}
