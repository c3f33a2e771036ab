export type { AdminEntityOptions, AdminOptions } from './admin-options.js';
export { AdminModule } from './admin.module.js';
