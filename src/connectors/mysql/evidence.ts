import type { Evidence } from '../evidence';

export const EVIDENCE: Evidence = {
  system: 'MariaDB and MySQL',
  level: 'real server',
  against: 'MariaDB 10.11, and MySQL 8.4 also with the settings of hosted services',
  unverified: ['other versions', 'hosted services themselves, such as Aurora'],
};
