import { type ErrorFields, type ErrorRule, type ErrorTable, toTransferError } from '../../policy/classify';
import { DROPPED } from '../../policy/common-errors';
import type { TransferError } from '../../policy/transfer-error';
import { isServersOwn, kindOfSqlState } from './sqlstate';
import { loginRemedy } from './privileges';

const BUSY: ErrorRule = { kind: 'throttled', remedy: "Lower `concurrency`, or raise the server's limit." };
const CONTENDED: ErrorRule = { kind: 'transient', remedy: 'If it lasts, look for long transactions or DDL.' };
const TIMED_OUT: ErrorRule = {
  kind: 'timeout',
  remedy: "Use smaller ranges, or raise the server's limit on a statement's time.",
};
const BAD_LOGIN: ErrorRule = {
  kind: 'access',
  remedy: "Check the user and password in the connection's URL.",
};
const DENIED: ErrorRule = { kind: 'access', remedy: "Grant the privilege to the connection's user." };
const MISSING: ErrorRule = { kind: 'schema', remedy: 'Check the names in the job against the database.' };
const BAD_SQL: ErrorRule = { kind: 'schema', remedy: "Correct the job's SQL." };
const EXHAUSTED: ErrorRule = {
  kind: 'resource',
  remedy: 'Free memory or disk space on the server, then retry the run.',
};
const NO_TLS: ErrorRule = {
  kind: 'access',
  remedy: "Check the URL's ssl-mode against the server's TLS setup.",
};

function each(rule: ErrorRule, errnos: readonly number[]): Record<string, ErrorRule> {
  return Object.fromEntries(errnos.map((errno) => [errno, rule]));
}

function badValue(safeReason: string, errnos: readonly number[]): Record<string, ErrorRule> {
  return each(
    { kind: 'data', safeReason, remedy: 'Correct the row, or the column that must hold it.' },
    errnos,
  );
}

/** Node's errors have a negative `errno`, and those of the driver none. */
function codeOf({ errno, code }: ErrorFields): string | undefined {
  if (typeof errno === 'number' && errno >= 1000) return String(errno);
  const isDrivers =
    typeof code === 'string' && /^(PROTOCOL|HANDSHAKE|AUTH_SWITCH|PUBLIC_KEY|MYSQL)_/.test(code);
  return isDrivers ? code : undefined;
}

/** The messages of broken checks and foreign keys, which quote no value. */
const NAMES_A_CONSTRAINT: readonly unknown[] = [1451, 1452, 3819, 4025];

/** Anchored at the end, because the row's value comes earlier and may look like anything. */
function subjectOf({ errno, message }: ErrorFields): string | undefined {
  if (typeof message !== 'string') return undefined;
  const column =
    / for column (?:`[^`]*`\.`[^`]*`\.)?['`]([^'`]{1,64})['`] at row \d+$/.exec(message) ??
    (errno === 3140 ? / in value for column '(?:[^'.]*\.)?([^']{1,64})'\.$/.exec(message) : null) ??
    (errno === 1048 || errno === 1364 ? /^(?:Column|Field) '(.*)' /.exec(message) : null);
  if (column !== null) return `column "${String(column[1])}"`;
  const constraint = NAMES_A_CONSTRAINT.includes(errno) ? /constraint [`']([^`']+)[`']/i.exec(message) : null;
  if (constraint !== null) return `constraint "${String(constraint[1])}"`;
  const key = / for key '([^']{1,192})'$/.exec(message);
  return key === null ? undefined : `key "${String(key[1])}"`;
}

/** Keyed on errno. Numbers from 1900 to 1999 are MariaDB's, and those from 3000 to 3999 MySQL's. */
const MYSQL_ERRORS: ErrorTable = {
  system: 'MySQL',
  codeOf,
  kindOfUnlisted: kindOfSqlState,
  isServersOwn,
  subjectOf,
  codes: {
    ...each(DROPPED, [1042, 1043, 1047, 1053, 1077, 1152, 1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161]),
    ...each(DROPPED, [1184, 1927, 2002, 2003, 2006, 2013, 3032, 3169]),
    ...each(BUSY, [1040, 1135, 1203, 1226, 1461, 1637]),
    ...each(CONTENDED, [1020, 1180, 1205, 1213, 1412, 1615, 3058, 3101, 3572]),
    ...each(TIMED_OUT, [1969, 3024]),
    ...each(BAD_LOGIN, [1045, 1251, 1698, 1820, 1862, 3118, 3955, 4151]),
    ...each(DENIED, [1095, 1142, 1143, 1227, 1370]),
    1044: (message) => ({ ...DENIED, remedy: loginRemedy(message) ?? DENIED.remedy }),
    1345: {
      kind: 'access',
      remedy: "Grant the connection's user SHOW VIEW on the view, and SELECT on its tables.",
    },
    1449: {
      kind: 'access',
      remedy: 'Create that account again, or give the view or trigger another DEFINER.',
    },
    ...each({ kind: 'access', remedy: "Have the server admit the worker's host." }, [1129, 1130]),
    ...each(
      { kind: 'access', remedy: 'The server does not allow this statement.' },
      [1148, 1290, 1836, 3948, 4166],
    ),
    ...each({ kind: 'access', remedy: 'A source is only read: remove what writes.' }, [1792]),
    1049: { kind: 'schema', remedy: "Check the database's name in the connection's URL and in the job." },
    ...each(MISSING, [1046, 1051, 1054, 1072, 1102, 1103, 1109, 1146, 1166, 1305, 1356, 1630, 1932]),
    ...each(BAD_SQL, [1052, 1055, 1056, 1064, 1065, 1066, 1111, 1139, 1140, 1149, 1191, 1210, 1221, 1222]),
    ...each(BAD_SQL, [1193, 1234, 1235, 1241, 1242, 1248, 1253, 1267, 1270, 1271, 1295, 1318, 1327, 1582]),
    ...each({ kind: 'schema', remedy: 'Give each column a name of its own, with AS in a query.' }, [1060]),
    ...each({ kind: 'schema' }, [1005, 1050, 1059, 1063, 1068, 1070, 1071, 1074, 1115, 1170]),
    ...each(
      { kind: 'schema', remedy: 'The table is too wide for the server. Copy fewer `columns` into it.' },
      [1117, 1118],
    ),
    ...each(
      {
        kind: 'schema',
        remedy:
          'The server wants a primary key on every table. Remove `target.primaryKey: false`, or set `target.mode: merge` and `target.key`.',
      },
      [1173, 3750],
    ),
    ...each(
      { kind: 'schema' },
      [1136, 1171, 1273, 1291, 1347, 1425, 1426, 1427, 1701, 1906, 3105, 4078, 4079],
    ),
    ...each(EXHAUSTED, [1021, 1037, 1038, 1041, 1114, 1197, 1206, 3170]),
    ...each({ kind: 'resource', remedy: "Raise the server's max_allowed_packet." }, [1153, 1301]),
    1931: { kind: 'resource', remedy: 'Remove the limit on the rows that the query examines.' },
    1317: { kind: 'resource', remedy: 'Find out who killed the query, then retry the run.' },
    ...badValue('A key is there twice', [1022, 1062, 1169, 1586]),
    ...badValue('A required value is missing', [1048, 1263, 1364]),
    ...badValue('A row breaks a foreign key', [1216, 1217, 1451, 1452]),
    ...badValue('A row breaks a CHECK constraint', [3819, 4025]),
    ...badValue('A value is out of range', [1264, 1365, 1441, 1690, 1916]),
    ...badValue('A value would be cut short', [1260, 1265, 1406]),
    ...badValue('A value is not valid for its type', [1292, 1300, 1366, 1367, 1411, 1416, 1525, 1918, 1977]),
    ...badValue('A value is not valid for its type', [3037, 3140, 3141, 3643, 3854, 3988]),
    ...badValue('A row has no place in the table', [1261, 1262, 1526]),
    ...badValue('A trigger or function rejected a row', [1644]),
    3159: NO_TLS,
    // MySQL's idle timeout, and in MariaDB an error about a trigger.
    4031: (message) => (message.includes('inactivity') ? DROPPED : undefined),
    HANDSHAKE_NO_SSL_SUPPORT: NO_TLS,
    // The driver gives this code to a connection cut during the TLS handshake too.
    HANDSHAKE_SSL_ERROR: (message) =>
      /ECONNRESET|EPIPE|socket disconnected/.test(message)
        ? DROPPED
        : { kind: 'access', remedy: "Check the server's certificate against the URL's host and ssl-ca." },
    PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED: {
      kind: 'access',
      safeReason: 'The server will take the password only over TLS or encrypted with its public key',
      remedy: 'Use TLS, or add server-public-key-path or get-server-public-key=true to the URL.',
    },
  },
  prefixes: {
    PROTOCOL_: DROPPED,
    HANDSHAKE_: DROPPED,
    AUTH_SWITCH_: { kind: 'access', remedy: "Check the user's authentication plugin." },
    MYSQL_: { kind: 'access', remedy: 'Use TLS, and add enable-cleartext-plugin=true to the URL.' },
  },
};

export function mysqlError(error: unknown): TransferError {
  return toTransferError(error, MYSQL_ERRORS);
}

/** An error or a warning that the server sent, classified as the driver's would be. */
export function serverError(errno: number, message: string, sqlState?: string): TransferError {
  return mysqlError({ errno, message, sqlState });
}

export function brokenConnection(message: string): TransferError {
  return mysqlError({ code: 'PROTOCOL_CONNECTION_LOST', message });
}
