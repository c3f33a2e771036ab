import { EventEmitter } from 'node:events';
import { type PoolRunnerInitializer, ThreadsPoolWorker } from 'vitest/node';

let thread: ThreadsPoolWorker | undefined;
let listener: EventEmitter | undefined;

/** One thread for all runs. Vitest would start one for each mutant, and import Nest and MikroORM again. */
export const residentPool: PoolRunnerInitializer = {
  name: 'resident',
  createPoolWorker(options) {
    const events = (listener = new EventEmitter());
    return {
      name: 'resident',
      on: (event, callback) => void events.on(event, callback),
      off: (event, callback) => void events.off(event, callback),
      deserialize: (data) => data,
      async start() {
        if (thread) return;
        thread = new ThreadsPoolWorker(options);
        await thread.start();
        for (const event of ['message', 'error', 'exit'])
          thread.on(event, (value) => listener?.emit(event, value));
      },
      send(message) {
        if (message.type !== 'stop') thread?.send(message);
        else events.emit('message', { type: 'stopped', __vitest_worker_response__: true });
      },
      stop: () => Promise.resolve(),
    };
  },
};
