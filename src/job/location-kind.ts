export type SourceKind = 'directory' | 's3' | 'gs';

export function kindOf(location: string): SourceKind {
  if (location.startsWith('s3://')) return 's3';
  return location.startsWith('gs://') ? 'gs' : 'directory';
}
