import type { Evidence } from '../evidence';

export const LOCAL_EVIDENCE: Evidence = {
  system: 'Local files',
  level: 'real server',
  against:
    'Linux file systems, with pyarrow, DuckDB, polars, fastparquet and Spark as the other readers and writers',
  unverified: ['network file systems', 'macOS and Windows'],
};

export const S3_EVIDENCE: Evidence = {
  system: 'S3',
  level: 'emulator',
  against: 'SeaweedFS 4.18, which checks signatures, permissions and conditional writes',
  unverified: ['Amazon S3 itself', "IAM policies and AWS's own sources of credentials"],
};

export const AZURE_EVIDENCE: Evidence = {
  system: 'Azure Blob',
  level: 'emulator',
  against: 'Azurite 3.35',
  unverified: ['permissions', 'accounts with a hierarchical namespace'],
};
