<?php

/**
 * What the Planet says, through files in its home: who the visitor is, and which groups and gates the site has.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

defined('FAVIDID_HOME') || define('FAVIDID_HOME', dirname(__DIR__) . '/' . (config()['home'] ?? 'unknown'));
require dirname(__DIR__) . '/member.php';

session(); // now, so that no response to a member can be cached

/**
 * Return what the Planet wrote when it installed the plugin. The file's first line keeps it from being served.
 */
function config(): array
{
    return from_json((string) strstr((string) @file_get_contents(dirname(__DIR__) . '/config.php'), '{'));
}

function session(): ?array
{
    static $session = false;
    return $session === false ? $session = favidid_member() : $session;
}

/**
 * Return the member who makes this request, or null for a stranger.
 */
function visitor(): ?array
{
    return FAVIDID_IS_ACTIVE ? session() : null;
}

/**
 * Return the site's origin, groups and gates, or [] if the Planet's folder cannot be read.
 */
function site(): array
{
    static $site;
    return $site ??= from_json((string) @file_get_contents(FAVIDID_HOME . '/' . (config()['site_file'] ?? '')));
}

/**
 * Return the groups' labels by name. PHP turns a name of digits into an integer key.
 */
function groups(): array
{
    return array_column(site()['groups'] ?? [], 1, 0);
}

function from_json(string $text): array
{
    $value = json_decode($text, true);
    return is_array($value) && ($value['version'] ?? 0) === 1 ? $value : [];
}
