// Writes the API reference to dist/reference, from the built declarations. It fails if an export has no doc comment.
import { join } from 'node:path'
import { Application, Converter, ReflectionKind } from 'typedoc'
import { listEntryPoints, listWorkspaces, root } from './workspaces.js'

const out = join(root, 'dist/reference')

/** The specifier of each declaration file. Core's copy of zod is not for users. */
const specifiers = new Map(
  listWorkspaces('packages')
    .flatMap((workspace) =>
      listEntryPoints(workspace).map(({ specifier, types }) => [join(workspace.directory, types), specifier]),
    )
    .filter(([, specifier]) => specifier !== '@keelson/core/zod'),
)

const declarationsOnly = {
  name: 'declarations-only',
  order: 0,
  supportsPackages: false,
  read: (options) =>
    options.setCompilerOptions([...specifiers.keys()], { strict: true, skipLibCheck: true, types: ['node'] }, []),
}

const app = await Application.bootstrap(
  {
    name: 'Keelson',
    entryPoints: [...specifiers.keys()],
    compilerOptions: { target: 'ES2023', module: 'NodeNext' },
    readme: 'none',
    disableSources: true,
    excludeExternals: true,
    skipErrorChecking: true,
    validation: { notExported: false, invalidLink: true },
  },
  [declarationsOnly],
)

app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
  if (!reflection.kindOf(ReflectionKind.Module)) return
  const [file] = context.getSymbolFromReflection(reflection).declarations
  reflection.name = specifiers.get(join(file.fileName))
})

function hasComment(reflection) {
  const target = reflection.getTargetReflectionDeep?.() ?? reflection
  const signatures = target.signatures ?? target.type?.declaration?.signatures ?? []
  return [target, ...signatures].some(({ comment }) => comment?.hasVisibleComponent())
}

const project = await app.convert()
if (!project) process.exit(1)
app.validate(project)
await app.generateDocs(project, out)

const exported = project.children.flatMap((module) => module.children ?? [])
const bare = exported.filter((reflection) => !hasComment(reflection))
for (const { name, parent } of bare) console.error(`${parent.name}: ${name} has no doc comment`)
if (bare.length > 0 || app.logger.hasErrors() || app.logger.hasWarnings()) process.exitCode = 1
else console.log(`Documented ${exported.length} exports. Open ${join(out, 'index.html')}`)
