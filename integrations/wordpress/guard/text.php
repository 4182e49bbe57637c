<?php

/**
 * Translating the plugin's words, and escaping them.
 */

namespace FaviDiD;

/**
 * Return a text in WordPress's language, with each %(name)s filled in. The Planet installs the translations.
 */
function t(string $text, array $values = []): string
{
    static $words = [];
    $file = dirname(__DIR__) . '/languages/' . explode('_', determine_locale())[0] . '.json';
    $words[$file] ??= is_file($file) ? json_decode((string) file_get_contents($file), true) : [];
    $fields = array_map(fn($name) => "%($name)s", array_keys($values));
    return strtr($words[$file][$text] ?? $text, array_combine($fields, $values));
}

/**
 * Escape text for HTML. WordPress would run a shortcode in a name, and it turns the decimal &#91; back into a bracket.
 */
function html(string $text): string
{
    return strtr(htmlspecialchars($text, ENT_QUOTES | ENT_SUBSTITUTE, 'UTF-8'), ['[' => '&#x5B;', ']' => '&#x5D;']);
}

function link_to(string $url, string $text, string $class = ''): string
{
    return sprintf('<a href="%s"%s>%s</a>', html($url), $class === '' ? '' : " class=\"$class\"", html($text));
}

/**
 * Return a select element. The current value is always an option, so that saving a form never drops it.
 */
function select_field(string $name, array $options, string $current, string $id = ''): string
{
    $field = sprintf('<select name="%s" id="%s">', html($name), html($id === '' ? $name : $id));
    foreach ($options + [$current => $current] as $value => $label) {
        $selected = (string) $value === $current ? ' selected' : '';
        $field .= sprintf('<option value="%s"%s>%s</option>', html((string) $value), $selected, html($label));
    }
    return "$field</select>";
}
