import type { Evidence } from '../evidence';

export const EVIDENCE: Evidence = {
  system: 'Redshift',
  level: 'neither',
  against: 'Postgres 15, which speaks its protocol, and SeaweedFS 4.18 for S3',
  unverified: [
    'every statement on Redshift itself',
    'COPY from S3 (only its Parquet files are checked)',
    'binary values in',
    'VARBYTE values, SUPER values, and spatial and interval columns',
    "Redshift's own error messages",
  ],
};
