import type { Catalog } from '../../src/toolchains/catalog.ts';
import { get } from './api.ts';
import { usePoll } from './poll.ts';

interface Server {
  version: string;
  stack: string | null;
  readable: string[];
  writable: string[];
}

const SELDOM_MS = 60_000;

const useSettled = <T>(path: string) => usePoll(path, () => get<T>([path]), SELDOM_MS).data;

export const useServer = () => useSettled<Server>('server');
export const useToolchains = () => useSettled<Catalog>('toolchains')?.toolchains ?? [];
export const useRoutes = () => useSettled<{ routes: { name: string; target: string }[] }>('routes')?.routes ?? [];
