import type { Project } from '../project/project.js'
import type { State } from '../state/state.js'
import type { StandIn } from './stand-in.js'

/** Storage and secrets have the same two settings for their local drivers. */
export function localFolder({ settings }: Project, section: string, folder: string): StandIn {
  const values = { [`${section}:UseLocalFileSystem`]: true, [`${section}:LocalFileSystemPath`]: folder }
  return { where: folder, env: settings.variables(values) }
}

export async function startFiles(project: Project, state: State): Promise<StandIn> {
  return localFolder(project, project.seed.sections.storage, state.path('files'))
}
