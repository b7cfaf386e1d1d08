// Runs the threads' real tasks in this process, since a thread would not follow the clock.
import { fstatSync, readSync } from 'node:fs';
import { loadAdvisories } from '../../../src/advisories/load.ts';
import { compareArchives } from '../../../src/inspection/signals/compare-archives.ts';
import { sha256 } from '../../support/packages.ts';
import { current } from './stand-ins.ts';

const TASKS = {
  load: loadAdvisories,
  /** Also notes the sha256 of the bytes that it was given. */
  compareArchives(pair) {
    const { from } = pair.file;
    const bytes = typeof from === 'number' ? Buffer.alloc(fstatSync(from).size) : from;
    if (bytes !== from) readSync(from, bytes, 0, bytes.length, 0);
    current.inspected.add(sha256(bytes));
    return compareArchives(pair);
  },
};

export class TaskThread {
  async run(task: keyof typeof TASKS, input) {
    return TASKS[task](input);
  }

  async close() {}
}
