import { describeNodeLogContract } from '../../../test/store/node-logs.js';
import { MemoryNodeLogs } from './node-logs.js';

describeNodeLogContract(async () => new MemoryNodeLogs());
