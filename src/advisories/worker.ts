import { serveTasks } from '../workers/serve-tasks.ts';
import { loadAdvisories } from './load.ts';

serveTasks({ load: loadAdvisories });
