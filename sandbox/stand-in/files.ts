import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Every file below a directory. Like Java's `Files.walk`, it lists links but does not follow them into folders. */
export function walk(directory: string): { name: string; path: string }[] {
  return readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    return entry.isDirectory() ? walk(path) : [{ name: entry.name, path }];
  });
}

/** Why the tools would refuse a path argument, if they would. */
export function pathProblem(path: string, kind: 'file' | 'directory'): string | undefined {
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status) return `Path ${path} does not exist`;
  return status.isDirectory() === (kind === 'directory') ? undefined : `Path ${path} is not a ${kind}`;
}
