import { Writable } from 'node:stream';

/**
 * Keeps standard output for the command's result: what the host's module prints goes to standard error from
 * now on, so that it cannot end up in a script of SQL or in JSON.
 */
export function claimStandardOutput(): Writable {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  // The write's own callback gets the error too.
  process.stdout.on('error', () => undefined);
  const output: Writable = new Writable({
    write(chunk: Buffer, _encoding, done) {
      const written = (error?: NodeJS.ErrnoException | null): void => {
        // A reader that has seen enough, as `head` does, is no failure.
        if (error && error.code !== 'EPIPE') output.destroy(error);
        else if (mustWait) done();
      };
      // Lines go out at once, so that they keep their order with those on standard error. `drained` writes nothing.
      const mustWait = !write(chunk, written) || chunk.length === 0;
      if (!mustWait) done();
    },
  });
  return output.on('error', (error) => {
    process.stderr.write(`error: The output could not be written: ${error.message}\n`, () => process.exit(1));
  });
}

/** Resolves once all that was written has left the process. After a failed write it never does. */
export function drained(stream: NodeJS.WritableStream): Promise<void> {
  return new Promise((resolve) => {
    stream.write('', (error) => {
      if (!error || stream === process.stderr) resolve();
    });
  });
}
