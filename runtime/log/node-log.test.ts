import { describeNodeLog } from '../../test/store/node-log-users.js';
import { MemoryStore } from '../store/memory/index.js';
import { MemoryNodeLogs } from '../store/memory/node-logs.js';

describeNodeLog(async () => ({ store: new MemoryStore(), nodeLogs: new MemoryNodeLogs() }));
