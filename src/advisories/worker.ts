// The entry point of the thread that loads advisories.
import { serveTasks } from '../lib/threads/serve-tasks.ts';
import { loadAdvisories } from './load.ts';

serveTasks({ load: loadAdvisories });
