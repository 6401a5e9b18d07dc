import type { KeyRule, SqlSession } from '../../sql/load/driver';

const GENERATES = 'sql_generate_invisible_primary_key';
/** MySQL's setting, and MariaDB's. */
const REQUIRES = ['sql_require_primary_key', 'innodb_force_primary_key'];

/** Turning these settings off for a session takes a privilege that hosted services withhold, so a load obeys them. */
export async function keyRuleOf(session: SqlSession): Promise<KeyRule | undefined> {
  // Unlike `SELECT @@name`, SHOW passes over the variables that this server lacks.
  const rows = await session.rows(
    `SHOW VARIABLES WHERE Variable_name IN ('${[GENERATES, ...REQUIRES].join("', '")}')`,
  );
  const enabled = rows.filter(([, value]) => value === 'ON').map(([name]) => name);
  if (enabled.includes(GENERATES)) return { setting: GENERATES, generatedColumn: 'my_row_id' };
  const setting = REQUIRES.find((name) => enabled.includes(name));
  return setting === undefined ? undefined : { setting };
}
