import { type ErrorRule, type ErrorTable, toTransferError } from '../../policy/classify';
import { badData } from '../../policy/common-errors';
import type { TransferError } from '../../policy/transfer-error';

const LOST: ErrorRule = {
  kind: 'connection',
  remedy: 'Check the cluster and the network between it and the worker.',
};
const BAD_SQL: ErrorRule = { kind: 'schema', remedy: 'Check the names and the SQL in the job.' };
const CONFLICT: ErrorRule = {
  kind: 'transient',
  safeReason: 'Another transaction changed the same table',
  remedy: 'If it lasts, look for what else writes to it.',
};

/** Whatever fails on the compute nodes has the one code XX000, and may quote a row. */
const INTERNAL: readonly (readonly [RegExp, ErrorRule])[] = [
  [/^1023$|serializable isolation violation|concurrent transaction/i, CONFLICT],
  [
    /S3ServiceException.*(Access Denied|Forbidden)|not authorized to assume|default IAM role|AccessDenied/is,
    {
      kind: 'access',
      safeReason: 'Redshift may not read the staging folder',
      remedy: 'Attach the `iam_role` to the cluster, and let it list and read the `staging` folder.',
    },
  ],
  [
    /PermanentRedirect|must be addressed using the specified endpoint/i,
    {
      kind: 'job',
      safeReason: 'The staging bucket is in another region',
      remedy: "Set `staging` to a bucket in the cluster's region.",
    },
  ],
  [
    /disk full/i,
    {
      kind: 'resource',
      safeReason: "The cluster's disks are full",
      remedy: 'Free some space, then retry the run.',
    },
  ],
  [
    /exceeded the maximum size allowed for the total set of cursor data/i,
    {
      kind: 'too_large',
      safeReason: 'The leader node cannot hold the rows of the open cursors',
      remedy: 'Use more ranges, or lower `concurrency`.',
    },
  ],
  [
    /different collations/i,
    {
      kind: 'schema',
      safeReason: 'Redshift cannot compare texts of different collations',
      remedy: "Give the merge key's columns the database's collation, or use COLLATE in the job's SQL.",
    },
  ],
  [/value too long|exceeds DDL length/i, badData('A value is too long for its column')],
  [/overflow|out of range/i, badData('A number or a date is out of range for its type')],
  [/cannot insert a NULL/i, badData('A NOT NULL column was given NULL')],
  [
    /invalid (digit|input|data|date|timestamp)|divi(de|sion) by zero|only ASCII/i,
    badData('Redshift rejected a value'),
  ],
  [/Spectrum Scan Error|Load into table .* failed/i, badData('Redshift could not read a file')],
];

/** By SQLSTATE. A rule without `safeReason` is one whose messages name objects and never quote a row. */
export const REDSHIFT_ERRORS: ErrorTable = {
  system: 'Redshift',
  codeOf: ({ severity, code }) =>
    typeof severity === 'string' && typeof code === 'string' ? code : undefined,
  detailOf: ({ detail }) => (typeof detail === 'string' ? detail : undefined),
  codes: {
    '22001': badData('A value is too long for its column'),
    '22003': badData('A number is out of range for its type'),
    '23502': badData('A NOT NULL column was given NULL'),
    '25006': {
      kind: 'access',
      remedy:
        "Connect to a database that can be written to, and turn off the user's default_transaction_read_only.",
    },
    '42501': { kind: 'access', remedy: "Grant the privilege to the connection's user." },
    '53300': { kind: 'throttled', remedy: 'Lower `concurrency`.' },
    '57014': (message) =>
      /time.?out|WLM|query monitoring/i.test(message)
        ? { kind: 'timeout', remedy: "Use more ranges, or raise statement_timeout or the queue's limits." }
        : { kind: 'resource', remedy: 'Find out who cancelled the query, then retry the run.' },
    XX000: (message, { detail }) =>
      INTERNAL.find(
        ([pattern]) => pattern.test(message) || (typeof detail === 'string' && pattern.test(detail)),
      )?.[1],
  },
  prefixes: {
    '08': LOST,
    '0A': BAD_SQL,
    '22': badData('Redshift rejected a value'),
    '23': badData('A row breaks a constraint'),
    '28': { kind: 'access', remedy: "Check the connection's user and password." },
    '2B': { kind: 'schema', remedy: 'Drop or change the objects that depend on it.' },
    '3F': BAD_SQL,
    '40': CONFLICT,
    '42': BAD_SQL,
    '53': {
      kind: 'resource',
      remedy: 'Lower `concurrency` or give the cluster more room, then retry the run.',
    },
    '54': { kind: 'resource', remedy: 'Leave out or simplify what exceeds this limit of Redshift.' },
    '57': LOST,
  },
};

export function redshiftError(error: unknown): TransferError {
  return toTransferError(error, REDSHIFT_ERRORS);
}
