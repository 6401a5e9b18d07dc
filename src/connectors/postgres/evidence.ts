import type { Evidence } from '../evidence';

export const EVIDENCE: Evidence = {
  system: 'Postgres',
  level: 'real server',
  against: 'Postgres 13, 15 and 18, also as a standby, behind PgBouncer, and with PostGIS and pgvector',
  unverified: ['hosted services', 'TimescaleDB'],
};
