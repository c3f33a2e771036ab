import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';

export interface LaunchOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  readonly input?: string;
}

/** Starts a program in a process group of its own, as a terminal does. `env` adds to a user's plain environment. */
export function launch(command: string, args: string[], { input, env, ...options }: LaunchOptions = {}) {
  const child = spawn(command, args, { ...options, env: { ...plainEnvironment(), ...env }, detached: true });
  let stdout = '';
  let output = '';
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (output += text));
  }
  child.stdin.on('error', () => undefined).end(input);
  /** Resolves once the program, and all that share its output, have ended. */
  const ended = once(child, 'close').then(() => ({ status: child.exitCode, stdout, output }));

  return {
    pid: child.pid!,
    ended,
    output: () => output,

    /** Waits for the pattern in the output. Rejects if the program ends without printing it. */
    printed: (pattern: RegExp) =>
      new Promise<RegExpExecArray>((resolve, reject) => {
        const look = () => {
          const match = pattern.exec(output);
          if (match) resolve(match);
        };
        child.stdout.on('data', look);
        child.stderr.on('data', look);
        look();
        ended.then(
          () => reject(new Error(`${command} ended without printing ${pattern}:\n${output}`)),
          reject,
        );
      }),

    /** Signals the whole group, as Ctrl-C does, and waits for the end. */
    signal(signal: NodeJS.Signals) {
      try {
        process.kill(-child.pid!, signal);
      } catch {
        // It has ended already.
      }
      return ended;
    },
  };
}

export type Launched = ReturnType<typeof launch>;

/** Runs a program to its end and gives its standard output. Rejects, with all its output, unless it exits with 0. */
export async function run(command: string, args: string[], options?: LaunchOptions): Promise<string> {
  const { status, stdout, output } = await launch(command, args, options).ended;
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${output}`);
  return stdout;
}

/** Without what Vitest and `npm test` put there, and without a database of the developer's own. */
function plainEnvironment(): NodeJS.ProcessEnv {
  const added =
    /^(VITEST|TEST$|NODE_ENV$|NODE_PATH$|FORCE_COLOR$|DATABASE_URL$|PORT$|LDAP_|npm_(package|lifecycle|command|config_(local_prefix|allow_scripts)))/;
  const kept = Object.entries(process.env).filter(([name]) => !added.test(name));
  return { ...Object.fromEntries(kept), NO_COLOR: '1' };
}
