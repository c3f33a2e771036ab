// Prints how often a second `argon2.verify` runs by itself: `raw-argon2.js <seconds> <password> <hash>`.
import { availableParallelism } from 'node:os';
import { verify } from 'argon2';

const [seconds, password = '', hash = ''] = process.argv.slice(2);
const started = performance.now();
let verified = 0;
const work = async () => {
  while (performance.now() - started < Number(seconds) * 1000) {
    if (!(await verify(hash, password))) throw new Error('The password is wrong.');
    verified++;
  }
};
await Promise.all(Array.from({ length: availableParallelism() }, work));
console.log((verified * 1000) / (performance.now() - started));
