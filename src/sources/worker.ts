import { serveTasks } from '../lib/threads/serve-tasks.ts';
import { pageTasks } from './page-tasks.ts';

serveTasks(pageTasks);
