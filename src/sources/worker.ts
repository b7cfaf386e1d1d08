import { serveTasks } from '../lib/threads/serve-tasks.ts';
import { catalogTasks } from './page-tasks.ts';

serveTasks(catalogTasks);
