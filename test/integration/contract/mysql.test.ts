import { createPool, escape } from 'mysql2/promise';
import { EVIDENCE } from '../../../src/connectors/mysql/evidence';
import { createMysqlSource } from '../../../src/connectors/mysql/source';
import { createMysqlTarget } from '../../../src/connectors/mysql/target/target';
import { createMysqlDatabase } from '../../support/mysql';
import { describeContract } from './suite/contract';
import { sqlDriver } from './suite/sql-driver';

const quote = (name: string) => `\`${name.replaceAll('`', '``')}\``;

describeContract({
  name: 'mysql',
  evidence: EVIDENCE,
  createSource: createMysqlSource,
  createTarget: createMysqlTarget,
  quote,
  async open(given) {
    const url = given ?? (await createMysqlDatabase()).url;
    const pool = createPool({ uri: url, rowsAsArray: true, dateStrings: true, supportBigNumbers: true });
    const execute = async (sql: string) => (await pool.query(sql))[0] as unknown[][];
    const sleepers = `SELECT 1 FROM information_schema.processlist WHERE state = 'User sleep' AND db = DATABASE()`;
    return {
      url,
      ...sqlDriver({ execute, quote, literal: escape, listTables: 'SHOW TABLES' }),
      slow: () => ({
        source: { where: 'SLEEP(id * 300) = 0', partition: { by: 'none' } },
        isRunning: async () => (await execute(sleepers)).length > 0,
      }),
      close: () => pool.end(),
    };
  },
  types: { integer: { type: 'int' }, text: { type: 'varchar(100)' }, timestamp: { type: 'datetime' } },
  samples: [
    { type: 'bigint unsigned', carriedAs: 'uint64', values: ['0', '18446744073709551615'] },
    { type: 'decimal(38,2)', carriedAs: 'decimal(38,2)', values: [`${'9'.repeat(36)}.99`, '-0.01'] },
    { type: 'double', carriedAs: 'float64', values: ['0.30000000000000004', '1.7976931348623157e+308'] },
    { type: 'text', carriedAs: 'text', values: ['', 'é😀\t\\N'] },
    { type: 'blob', carriedAs: 'binary', write: (hex) => `x'${hex}'`, values: ['00ff', ''] },
    {
      type: 'datetime(6)',
      carriedAs: 'timestamp',
      values: [['9999-12-31 23:59:59.999999', '9999-12-31T23:59:59.999999']],
    },
  ],
});
