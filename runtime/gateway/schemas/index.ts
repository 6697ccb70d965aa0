export { parseCommand } from './commands.js';
