import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, it } from 'vitest';
import { checkout } from '../support/folders.js';
import { anchors, codeBlocks, linkTargets } from '../support/markdown.js';

type Pages = Record<string, string>;

const manual: Pages = Object.fromEntries(
  ['.', 'docs']
    .flatMap((folder) => readdirSync(join(checkout, folder)).map((name) => join(folder, name)))
    .filter((page) => page.endsWith('.md'))
    .map((page) => [page, readFileSync(join(checkout, page), 'utf8')]),
);

const BROKEN = `# Here
[a](#here) [b](#gone) [c](docs/gone.md) [d](https://example.com/)

\`\`\`ts
import { Missing } from 'nestjs-contrib-auth';
\`\`\`
`;

const pages = { ...manual, 'broken.md': BROKEN };
let faults: string[];
const faultsOf = (page: string) => faults.filter((fault) => fault.startsWith(`${page}:`));

beforeAll(() => {
  faults = [...compileErrors(pages), ...deadLinks(pages)];
});

it.each(Object.keys(manual))(
  '%s: each sample compiles alone against the build, and each link leads somewhere',
  (page) => {
    expect(faultsOf(page)).toEqual([]);
  },
);

it('finds a wrong import, a missing heading and a missing file', () => {
  expect(faultsOf('broken.md')).toEqual([
    expect.stringMatching(/^broken\.md:5: .*no exported member 'Missing'/),
    'broken.md: #gone',
    'broken.md: docs/gone.md',
  ]);
});

function compileErrors(pages: Pages): string[] {
  // Each sample is a file that seems to lie beside its page, padded so that the line numbers are the page's.
  const samples = new Map(
    Object.entries(pages).flatMap(([page, text]) =>
      codeBlocks(text)
        .filter(({ language }) => language === 'ts' || language === 'typescript')
        .map(({ code, line }) => [join(checkout, `${page}.${line}.ts`), '\n'.repeat(line) + code] as const),
    ),
  );
  const options: ts.CompilerOptions = {
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    moduleDetection: ts.ModuleDetectionKind.Force,
    types: ['node'],
    strict: true,
    isolatedModules: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => samples.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram([...samples.keys()], options, host);

  return [...samples.keys()].flatMap((name) => {
    const file = program.getSourceFile(name)!;
    const page = relative(checkout, name).replace(/\.\d+\.ts$/, '');
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      (error) => {
        const { line } = file.getLineAndCharacterOfPosition(error.start ?? 0);
        return `${page}:${line + 1}: ${ts.flattenDiagnosticMessageText(error.messageText, ' ')}`;
      },
    );
  });
}

function deadLinks(pages: Pages): string[] {
  const isAlive = (page: string, target: string) => {
    const [path, anchor] = decodeURI(target).split('#');
    const file = path ? join(dirname(page), path) : page;
    const text = pages[file];
    if (text === undefined) return existsSync(join(checkout, file));
    return !anchor || anchors(text).includes(anchor);
  };
  return Object.entries(pages).flatMap(([page, text]) =>
    linkTargets(text)
      .filter((target) => !/^[a-z]+:/.test(target) && !isAlive(page, target))
      .map((target) => `${page}: ${target}`),
  );
}
