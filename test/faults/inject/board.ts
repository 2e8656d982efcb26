import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The folder through which a run's processes share its faults. It outlives any of them, and is never full. */
export function boardIn(directory) {
  const path = (name) => join(directory, name);
  const read = (name) => (existsSync(path(name)) ? readFileSync(path(name), 'utf8') : undefined);
  let faults;

  function claim(index) {
    try {
      writeFileSync(path(`landed-${index}`), '', { flag: 'wx' });
      return true;
    } catch {
      return false;
    }
  }

  return {
    directory,
    read,
    write: (name, text = '') => writeFileSync(path(name), text),
    append: (name, line) => appendFileSync(path(name), `${line}\n`),
    remove: (name) => rmSync(path(name), { force: true }),
    names: (prefix) => readdirSync(directory).filter((name) => name.startsWith(prefix)),
    passed: (series) => read(`points-${series}`)?.length ?? 0,

    /** Counts a point, and returns the fault that is due and `can` strike here, if any. Each is handed out once. */
    pass(series, can = (_kind) => true) {
      faults ??= JSON.parse(read('faults'));
      appendFileSync(path(`points-${series}`), '.');
      const { size } = statSync(path(`points-${series}`));
      return faults.find(
        (fault, index) => fault.series === series && size > fault.at && can(fault.kind) && claim(index),
      );
    },
  };
}
