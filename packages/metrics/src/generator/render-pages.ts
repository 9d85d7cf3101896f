import { markdownTable, markdownText, type GeneratedFile } from '@keelson/core/generate'
import type { Domain, Metric } from '../catalog/metric.js'
import type { EnumDefinition } from '../registry/file-schemas.js'
import type { Registry } from '../registry/load-registry.js'
import { fileStemOf } from '../registry/names.js'
import { notice } from './source-text.js'

type Section = [title: string, metrics: readonly Metric[]]

const code = (identifier: string): string => `\`${identifier}\``

function page(path: string, blocks: readonly string[]): GeneratedFile {
  return { path: `docs/${path}`, content: `${[`<!-- ${notice} -->`, ...blocks.filter(Boolean)].join('\n\n')}\n` }
}

function renderSection([title, metrics]: Section): string {
  if (metrics.length === 0) return ''
  const rows = metrics.map(({ id, name, domain, field, unit, counter, description }) => [
    ...[id, name, `${domain}.${field}`, unit].map(code),
    counter ? 'counter' : 'gauge',
    markdownText(description),
  ])
  return `## ${markdownText(title)}\n\n${markdownTable(['Id', 'Name', 'Field', 'Unit', 'Kind', 'Description'], rows)}`
}

function renderListing(path: string, title: string, description: string, sections: readonly Section[]): GeneratedFile {
  return page(path, [`# ${markdownText(title)}`, markdownText(description), ...sections.map(renderSection)])
}

function renderEnum({ name, description = '', values }: EnumDefinition): string[] {
  const rows = values.map((member) => [code(member.value), markdownText(member.description ?? '')])
  return [`## ${name}`, markdownText(description), markdownTable(['Value', 'Description'], rows)]
}

/** An index, a page for each domain with a section for each profile, and the reverse. */
export function renderPages({ enums, catalog }: Registry): GeneratedFile[] {
  const profiles = enums.find(({ name }) => name === 'MetricProfile')?.values ?? []
  const domainPath = ({ id }: Domain): string => `${fileStemOf(id)}.md`
  const profilePath = (profile: string): string => `profiles/${profile.toLowerCase()}-profile.md`
  const inProfile = ({ metrics }: Domain, profile?: string): Metric[] =>
    metrics.filter((metric) => metric.profile === profile)

  const domainRows = catalog.domains.map((domain) => [
    `[${markdownText(domain.name)}](${domainPath(domain)})`,
    String(domain.metrics.length),
    markdownText(domain.description),
  ])
  const profileRows = profiles.map(({ value }) => [
    `[${markdownText(value)}](${profilePath(value)})`,
    String(catalog.filter({ profile: value }).length),
  ])
  return [
    page('README.md', [
      '# Metrics',
      markdownTable(['Domain', 'Metrics', 'Description'], domainRows),
      markdownTable(['Profile', 'Metrics'], profileRows),
      ...enums.flatMap(renderEnum),
    ]),
    ...catalog.domains.map((domain) =>
      renderListing(domainPath(domain), domain.name, domain.description, [
        ...profiles.map(({ value }): Section => [value, inProfile(domain, value)]),
        ['Without a profile', inProfile(domain)],
      ]),
    ),
    ...profiles.map(({ value, description = '' }) => {
      const sections = catalog.domains.map((domain): Section => [domain.name, inProfile(domain, value)])
      return renderListing(profilePath(value), `${value} profile`, description, sections)
    }),
  ]
}
